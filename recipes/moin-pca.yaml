title: Principal components of features and of hypervectors
about: Each point is one window. Hypervectors spread their variance over many more components.
paper: {reference: "Moin et al. 2021, Nature Electronics 4, Figure 3e to 3g", dataset: flexemg2021}
tasks:
  - name: components
    protocol: components
    data:
      - {dataset: flexemg2021, where: {context: [1]}}
      - {dataset: flexemg2018, where: {context: Session1Train}}
models: [moin2021]
views:
  - title: Variance explained by the first components
    x: components
    y: explained
    by: space
    where: {components: [1, 2, 5, 10, 50, 100, 200]}
  - {kind: points, title: The first two components, x: first_component, y: second_component, by: label, across: space, down: subject}
  - {kind: lines, title: Variance explained, x: components, y: explained, by: space, log_x: true}
