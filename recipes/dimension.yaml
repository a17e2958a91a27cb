title: Accuracy against dimension
about: Trials are left out in turn.
tasks:
  - name: 8 channels
    protocol: folds
    data: {dataset: contraction_intensity, where: {context: [30P, 50P, 70P]}}
  - name: 64 channels, one shot
    protocol: {kind: folds, shots: 1}
    data: {dataset: flexemg2018, where: {context: Session1Train}}
models: [default, moin2021]
grid:
  dim: [32, 64, 128, 256, 512, 1024, 2048, 4096, 10000]
  seed: [0, 1, 2]
views:
  - {title: Accuracy by dimension, x: dim, by: [task, model]}
  - {kind: lines, title: Accuracy against dimension, x: dim, across: task, log_x: true}
