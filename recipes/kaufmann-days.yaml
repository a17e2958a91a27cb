title: Shuffled folds against leaving a day out
about: >-
  "Day1-3" shuffles the windows of three days into ten folds; "2of3" tests on each day in turn. The
  paper's three-subject recordings could not be found. Here a day is five successive recording
  sessions of its long-term subject.
paper: {reference: "Kaufmann et al. 2013, Tables III and IV"}
tasks:
  - name: Day1-3
    protocol: {kind: shuffled, training_accuracy: true}
    data: &three
      dataset: multiday
      where: {context: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]}
  - {name: 2of3, protocol: {kind: days, training_accuracy: true}, data: *three}
models:
  - {name: kNN, preset: kaufmann-knn}
  - {name: tree, preset: kaufmann-tree}
  - {name: MLP, preset: kaufmann-mlp}
  - {name: SVM, preset: kaufmann-svm, settings: {C: 0.5, gamma: 0.175}}
  - {name: ECGP, preset: ecgp, settings: {circuits: 24}}
  - {name: FUR, preset: fur}
  - default
views:
  - {title: Training and test error, x: task, y: [training_error, error]}
  - {kind: bars, title: Test error, x: task, y: error}
