title: Four real arm postures, learned one by one
about: >-
  Zhou's experiments on Ottobock electrodes. These give an envelope, so no model removes a trend.
  Training trials are cut so that all postures have equally many windows, as in the paper.
paper: {reference: "Zhou, Muller and Rabaey 2021, TechRxiv, Figures 3 to 6"}
tasks:
  - name: superimposed
    protocol:
      kind: incremental
      orders: combinations
      superpositions: &all [examples, prototypes, merge]
      budgets: 0
      equal_contexts: true
    models: &hd [HD, "HD, whitening"]
    data: &postures
      dataset: unibo_inail
      where: {context: [day4_posture1, day4_posture2, day4_posture3, day4_posture4]}
  - name: in sequence
    protocol: {kind: incremental, orders: 24, superpositions: *all, budgets: all, equal_contexts: true}
    models: *hd
    data: *postures
  - name: peers
    protocol: {kind: incremental, orders: 2, folds: 3, equal_contexts: true}
    models: [default, SGD SVM, SVM by context, SVM ensemble, LDA, LDA ensemble]
    data: *postures
models:
  - {name: HD, preset: zhou2021, grid: &contexts {context: [none, orthogonal]}}
  - {name: "HD, whitening", preset: default, settings: {refine_passes: 0}, grid: *contexts}
  - default
  - {name: SGD SVM, preset: sgd-svm}
  - {name: SVM by context, preset: retrained-svm, settings: {share: 0.2}}
  - {name: SVM ensemble, preset: svm-ensemble, settings: {share: 0.2}}
  - {name: LDA, preset: incremental-lda}
  - {name: LDA ensemble, preset: lda-ensemble}
grid: {signal: [envelope], trend: [none]}
views:
  - title: Accuracy by the number of superimposed postures
    x: step
    by: &memories [model, context, superposition]
    where: {task: superimposed}
  - title: Accuracy after the last posture, by separate slots
    x: separate_slots
    by: *memories
    where: {task: in sequence, last: true}
  - title: Peers after the last posture
    y: [accuracy, forgetting, intransigence, kilobits]
    where: {task: peers, last: true}
  - {kind: lines, title: Accuracy at each step, x: step, by: superposition, across: model, down: context, where: {task: in sequence, separate_slots: 0}}
