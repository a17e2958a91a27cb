title: Daily use
about: >-
  Following a new wearing without labels or with a short routine, deciding on a continuous signal,
  strength, a channel that dies, and starting from other people's recordings. "update" has the
  labels that the others lack.
tasks:
  - name: shift
    protocol: &unlabelled {kind: unlabelled}
    models: &presets [default, precise]
    data:
      dataset: electrode_shift
      protocol:
        splits:
          - {train: {context: training}, use: {context: trial_1, trial: 0}, test: {context: trial_1, trial: 1}}
          - {train: {context: training}, use: {context: trial_3, trial: 0}, test: {context: trial_3, trial: 1}}
  - name: one trial
    protocol: *unlabelled
    models: *presets
    data:
      dataset: armband_3dc
      protocol:
        splits: [{train: {context: train, trial: 0}, use: {context: train, trial: [1, 2, 3]}, test: {context: test}}]
  - name: next day
    protocol: *unlabelled
    models: *presets
    data:
      dataset: long_term
      where: {label: [1, 2, 3, 4, 5, 6, 7, 8]}
      protocol:
        splits:
          - {train: {context: 1}, use: {context: 2, trial: [1, 2]}, test: {context: 2}}
          - {train: {context: 2}, use: {context: 3, trial: [1, 2]}, test: {context: 3}}
          - {train: {context: 3}, use: {context: 4, trial: [1, 2]}, test: {context: 4}}
          - {train: {context: 4}, use: {context: 5, trial: [1, 2]}, test: {context: 5}}
          - {train: {context: 5}, use: {context: 6, trial: [1, 2]}, test: {context: 6}}
          - {train: {context: 6}, use: {context: 7, trial: [1, 2]}, test: {context: 7}}
          - {train: {context: 7}, use: {context: 8, trial: [1, 2]}, test: {context: 8}}
          - {train: {context: 8}, use: {context: 9, trial: [1, 2]}, test: {context: 9}}
          - {train: {context: 9}, use: {context: 10, trial: [1, 2]}, test: {context: 10}}
  - name: next wearing
    protocol: *unlabelled
    models: *presets
    data:
      dataset: myo_readings
      protocol:
        settle_ms: 1000
        splits:
          - train: {context: 1}
            use: {context: 2, trial: [1, 2, 3]}
            test: &gestures {context: 2, trial: [4, 5, 6], label: [1, 2, 3, 4, 5, 6, 7]}
  - name: three gestures
    protocol: *unlabelled
    models: *presets
    data:
      dataset: myo_readings
      protocol:
        settle_ms: 1000
        splits: [{train: {context: 1}, use: {context: 2, trial: [1, 2, 3], label: [0, 1, 2, 3]}, test: *gestures}]
  - name: routine
    protocol: &routine {kind: routine}
    models: *presets
    data:
      dataset: myo_readings
      protocol:
        settle_ms: 1000
        splits: [{train: {context: 1}, use: &half {context: 2, trial: [1, 2, 3]}, test: *gestures}]
  - name: routine, at rest
    protocol: *routine
    models: *presets
    data:
      dataset: myo_readings
      protocol:
        settle_ms: 1000
        splits: [{train: {context: 1}, use: *half, test: {context: 2, trial: [4, 5, 6], label: 0}}]
  - name: continuous
    protocol: continuous
    models: [default, "default, vote", "default, steady", "default, steady, reaction", "precise, steady, reaction", shrinkage-lda, rbf-svm]
    data:
      dataset: myo_readings
      where: {context: 1}
      protocol: {rest: 0, splits: [{train: {trial: [1, 2, 3]}}]}
  - name: strength
    protocol: strength
    models: *presets
    data:
      dataset: contraction_intensity
      protocol: {splits: [{train: {context: Ramp}, test: {context: [20P, 30P, 40P, 50P, 60P, 70P, 80P]}}]}
  - name: dead channel
    protocol: dead-channel
    models: [default, "default, unbridged", precise, shrinkage-lda]
    data:
      dataset: electrode_shift
      where: {context: training}
  - name: new user
    protocol: new-user
    models: *presets
    data:
      dataset: electrode_shift
      where: {context: training}
models:
  - default
  - precise
  - {name: "default, vote", preset: default, settings: {vote: 5}}
  - {name: "default, steady", preset: default, settings: {steady: true}}
  - {name: "default, steady, reaction", preset: default, settings: &cued {steady: true, reaction_ms: 500}}
  - {name: "precise, steady, reaction", preset: precise, settings: *cued}
  - {name: "default, unbridged", preset: default, settings: {bridge_faults: false}}
  - shrinkage-lda
  - rbf-svm
views:
  - {title: Without labels, x: task, by: [model, stage], where: &wearings {task: [shift, one trial, next day, next wearing, three gestures]}}
  - {title: Runs that lost over five points, x: task, y: harmed, by: [model, stage], where: *wearings}
  - {title: Runs in which update was over five points behind adapt, x: task, y: outdone, where: {task: [next wearing, three gestures], stage: update}}
  - {title: A short routine, x: cued_seconds, by: [model, stage], where: {task: routine}}
  - {title: Rest after a short routine, x: cued_seconds, by: [model, stage], where: {task: ["routine, at rest"]}}
  - {kind: lines, title: Accuracy against the seconds of a routine, x: cued_seconds, by: stage, across: model, where: {task: routine}}
  - {title: Continuous use, y: [steady_accuracy, wrong_activations_a_minute, delay_ms], where: {task: continuous}}
  - {title: Strength against effort, y: [window_correlation, trial_correlation], where: {task: strength}}
  - {title: A channel that dies, x: stage, where: {task: dead channel}}
  - {title: A new user, x: stage, where: {task: new user}}
  - {kind: bars, title: "The default preset, without labels", x: task, by: stage, where: {model: default, task: [shift, one trial, next day, next wearing, three gestures]}}
