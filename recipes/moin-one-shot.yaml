title: One-shot learning and leave-one-out
about: Training on one trial of each gesture, and on all trials but one.
paper: {reference: "Moin et al. 2021, Nature Electronics 4, Supplementary Note 2", dataset: flexemg2021}
tasks:
  - name: one shot
    protocol: {kind: folds, shots: 1}
    data: &baseline
      - {dataset: flexemg2021, where: {context: [1]}}
      - {dataset: flexemg2018, where: {context: Session1Train}}
  - {name: leave one out, protocol: folds, data: *baseline}
models: [moin2021, default]
grid: {seed: [0, 1, 2]}
