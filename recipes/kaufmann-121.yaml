title: Evolved circuits, conventional classifiers and HD over 121 recording sessions
about: >-
  Each recording session from the sixth on is tested with a model of earlier ones. Three of the 121
  are copies of others, and are left out. The paper's
  classifiers decide on 293 ms windows that do not overlap, HD models on 250 ms every 50 ms. Only
  the steadiest 2 s of each contraction are used, which probably makes errors lower than the
  paper's. The tree is scikit-learn's CART with the entropy criterion: unlike C4.5 it splits by
  gain and not gain ratio, and does not prune.
paper: {reference: "Kaufmann et al. 2013, Tables V and VI and Figures 12 and 13", dataset: multiday}
tasks:
  - name: first five
    protocol: {kind: timeline, train_on: first}
    data: &all {dataset: multiday}
  - name: preceding five
    protocol: {kind: timeline, timed: true, training_accuracy: true}
    data: *all
  - name: all preceding
    protocol: {kind: timeline, train_on: all}
    models: [kNN, SVM, default, moin2021]
    data: *all
  - name: updated
    protocol: {kind: timeline, train_on: updates}
    models: [ECGP, FUR, default, moin2021, moin2021-device, zhou2021]
    data: *all
models:
  - {name: kNN, preset: kaufmann-knn}
  - {name: tree, preset: kaufmann-tree}
  - {name: MLP, preset: kaufmann-mlp}
  - {name: SVM, preset: kaufmann-svm}
  - {name: ECGP, preset: ecgp}
  - {name: FUR, preset: fur}
  - default
  - moin2021
  - moin2021-device
  - zhou2021
views:
  - title: Tables V and VI, test error
    x: task
    y: error
    published:
      kNN: {first five: 26.19, preceding five: 10.45, all preceding: 7.86}
      SVM: {first five: 26.23, preceding five: 9.00, all preceding: 8.66}
      tree: {preceding five: 17.91}
      MLP: {preceding five: 10.44}
      ECGP: {preceding five: 16.48}
      FUR: {preceding five: 13.72}
  - title: Trained on the preceding five
    y: [training_error, error, fit_seconds, size_bytes]
    where: {task: preceding five}
  - {kind: lines, title: Accuracy over time, x: time, by: task, down: model, where: {model: [kNN, SVM, FUR, ECGP, default]}}
