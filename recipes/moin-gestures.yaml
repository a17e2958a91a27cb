title: Adding gestures
about: A model learns the first gestures, and then the others without the first ones' data.
paper: {reference: "Moin et al. 2021, Nature Electronics 4, Figure 6a", dataset: flexemg2021}
tasks:
  - name: gestures
    protocol: {kind: new-gestures, shots: 1}
    data:
      - {dataset: flexemg2021, where: {context: [1, 2]}}
      - {dataset: flexemg2018, where: {context: Session1Train}}
models:
  - moin2021
  - default
grid: {seed: [0, 1, 2]}
views:
  - {title: Accuracy, x: gestures}
  - {kind: bars, title: Accuracy on each set of gestures, x: gestures}
