title: Each subject's accelerometer levels
about: >-
  The number of levels and the distance between neighbours are chosen for each subject by
  cross-validation without the last trial, which then tests the choice.
paper: {reference: "Zhou, Muller and Rabaey 2021, TechRxiv, Section II-B"}
tasks:
  - name: simulated positions
    protocol: folds
    data:
      dataset: simulated
      simulate: {subjects: 3, gestures: 6, positions: 8, trials: 4, channels: 16, seconds: 1}
choose: {}
models:
  - preset: zhou2021
    settings: {context: accelerometer}
    grid:
      accel_levels: [2, 3, 5, 9, 17]
      accel_distance: [150, 300, 600]
views:
  - {title: Validation accuracy by levels, x: accel_levels, by: accel_distance}
  - {kind: lines, title: Validation accuracy against levels, x: accel_levels, by: accel_distance, across: subject}
