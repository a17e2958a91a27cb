title: Incremental learning over 128 orders of contexts
about: >-
  Three context encodings, three superpositions and every budget of separate slots. Training trials
  are cut so that all contexts have equally many windows, as in the paper. Intransigence is measured
  against a model that learns all contexts so far at once.
paper: {reference: "Zhou, Muller and Rabaey 2021, TechRxiv, Figures 4 and 6a"}
tasks:
  - name: effort levels
    protocol: &sequence
      kind: incremental
      orders: 128
      superpositions: [examples, prototypes, merge]
      budgets: all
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
  - title: Accuracy after the last context, by separate slots
    x: separate_slots
    by: [task, model, superposition]
    where: {last: true}
  - {kind: lines, title: "Accuracy at each step, effort levels", x: step, y: accuracy, by: separate_slots, across: model, down: superposition, where: {task: effort levels}}
  - {kind: lines, title: "Forgetting at each step, effort levels", x: step, y: forgetting, by: separate_slots, across: model, down: superposition, where: {task: effort levels}}
  - {kind: lines, title: "Intransigence at each step, effort levels", x: step, y: intransigence, by: separate_slots, across: model, down: superposition, where: {task: effort levels}}
  - kind: lines
    title: After the last step, effort levels
    x: separate_slots
    y: [accuracy, forgetting, intransigence]
    by: superposition
    across: model
    where: {task: effort levels, last: true}
  - {kind: lines, title: "Accuracy at each step, simulated positions", x: step, y: accuracy, by: separate_slots, across: model, down: superposition, where: {task: simulated positions}}
  - {kind: lines, title: "Forgetting at each step, simulated positions", x: step, y: forgetting, by: separate_slots, across: model, down: superposition, where: {task: simulated positions}}
  - {kind: lines, title: "Intransigence at each step, simulated positions", x: step, y: intransigence, by: separate_slots, across: model, down: superposition, where: {task: simulated positions}}
  - kind: lines
    title: After the last step, simulated positions
    x: separate_slots
    y: [accuracy, forgetting, intransigence]
    by: superposition
    across: model
    where: {task: simulated positions, last: true}
  - {kind: pareto, title: Footprint against accuracy, x: kilobits, by: [model, superposition], best: separate_slots, down: task, log_x: true}
