title: HD against SVM and LDA
about: >-
  The baselines take the same five MAV segments, and are retrained on both contexts for an update.
  The SVM has C = 500. The LDA is fully regularized, which leaves a diagonal covariance.
paper: {reference: "Moin et al. 2021, Nature Electronics 4, Supplementary Figure 5c and 5d", dataset: flexemg2021}
tasks:
  - name: new context
    protocol: {kind: transfer, adapt: update, shots: 1}
    data:
      - dataset: flexemg2021
        protocol: {moves: [{train: 1, test: 3}, {train: 1, test: 7}, {train: 7, test: 8}]}
      - dataset: flexemg2018
        protocol:
          moves:
            - {train: Session1Train, test: Session2Test}
            - {train: Session1Train, test: Session3Train}
models:
  - {preset: moin2021, grid: {seed: [0, 1, 2]}}
  - {name: SVM, preset: linear-svm, settings: {C: 500}}
  - {name: LDA, preset: diagonal-lda}
views:
  - {title: Accuracy in the new context, x: move, by: [model, stage], where: {tested: new}}
  - {title: Accuracy in the old context, x: move, by: [model, stage], where: {tested: old}}
  - {kind: bars, title: Before and after the update, x: model, by: [tested, stage], down: move}
