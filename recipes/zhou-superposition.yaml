title: Accuracy against the number of superimposed contexts
about: >-
  One prototype for each class holds every combination of contexts in turn. Models are named by
  their context encoding; the orthogonal one is told the true context. Training trials are cut so
  that all contexts have equally many windows, as in the paper.
paper: {reference: "Zhou, Muller and Rabaey 2021, TechRxiv, Figure 3"}
tasks:
  - name: effort levels
    protocol: &sequence
      kind: incremental
      orders: combinations
      superpositions: [examples, prototypes, merge]
      budgets: 0
      equal_contexts: true
    models: [none, orthogonal]
    data: {dataset: contraction_intensity}
  - name: simulated positions
    protocol: *sequence
    data: {dataset: simulated, simulate: {gestures: 9, positions: 8, trials: 4, channels: 32, rings: 2, seconds: 2}}
models:
  - {name: none, preset: zhou2021, settings: {context: none}}
  - {name: accelerometer, preset: zhou2021, settings: {context: accelerometer}}
  - {name: orthogonal, preset: zhou2021}
views:
  - {title: Accuracy by the number of contexts, x: step, by: [task, model, superposition]}
  - {kind: lines, title: Accuracy against the number of contexts, x: step, by: superposition, across: model, down: task}
