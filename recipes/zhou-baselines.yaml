title: Incremental SVM and LDA, and every model's footprint
about: >-
  Memory is counted as in the paper: all that is kept until the next step, and the scratch space
  of a step. "share" is the part of each new context that an SVM is given. The baselines are slow,
  so there are few orders; raise them with --set orders=128.
paper: {reference: "Zhou, Muller and Rabaey 2021, TechRxiv, Figures 5 and 6b"}
tasks:
  - name: effort levels
    protocol:
      kind: incremental
      orders: 2
      superpositions: [examples, prototypes, merge]
      budgets: all
      equal_contexts: true
    data: {dataset: contraction_intensity}
models:
  - {name: SGD SVM, preset: sgd-svm}
  - {name: SVM by context, preset: retrained-svm, grid: &shares {share: [0.05, 0.2, 1.0]}}
  - {name: "SVM by context, errors", preset: retrained-svm, settings: {misclassified: true}, grid: *shares}
  - {name: SVM by gesture, preset: retrained-svm, settings: {by_gesture: true}, grid: *shares}
  - name: SVM by gesture, errors
    preset: retrained-svm
    settings: {by_gesture: true, misclassified: true}
    grid: *shares
  - {name: SVM ensemble, preset: svm-ensemble, grid: *shares}
  - {name: LDA, preset: incremental-lda}
  - {name: LDA ensemble, preset: lda-ensemble}
  - {name: HD, preset: zhou2021, grid: {context: [none, orthogonal]}}
  - {name: "HD, whitening", preset: default, settings: {refine_passes: 0}, grid: {context: [none, orthogonal]}}
views:
  - title: After the last context
    y: [accuracy, forgetting, intransigence, kilobits]
    by: [model, share, context]
    where: {last: true, superposition: prototypes, separate_slots: 0}
  - kind: lines
    title: SVMs retrained on their support vectors
    x: step
    y: &metrics [accuracy, forgetting, intransigence]
    by: share
    across: model
    where: {model: [SVM by context, "SVM by context, errors", SVM by gesture, "SVM by gesture, errors"]}
  - {kind: lines, title: The other baselines, x: step, y: *metrics, where: {model: [SGD SVM, SVM ensemble, LDA, LDA ensemble], share: 1.0}}
  - {kind: pareto, title: Footprint against accuracy, x: kilobits, best: [share, context, superposition, separate_slots], log_x: true}
