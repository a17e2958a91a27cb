title: Accuracy against flipped memory bits
about: >-
  After training, a share of the stored bits is flipped at random: in the prototypes, or in the
  item memory too. The whitening coefficients of the default preset are left alone.
tasks:
  - name: 8 channels
    protocol: &flips {kind: bit-flips, flipped: [0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.45, 0.5]}
    data: {dataset: contraction_intensity, where: {context: [30P, 50P, 70P]}}
  - name: 64 channels
    protocol: *flips
    data: {dataset: flexemg2018, where: {context: Session1Train}}
models: [default, moin2021, moin2021-device]
views:
  - title: Accuracy by the percentage of flipped prototype bits
    x: flipped
    by: [task, model]
    where: {memory: prototypes}
  - {kind: lines, title: Accuracy against flipped bits, x: flipped, across: task, down: memory}
