title: The default preset, the papers' presets and the baselines
about: >-
  One model for each subject, 250 ms windows every 50 ms, and no voting. A rejected window counts
  as wrong. After a shift, HD presets see only the new trial; baselines are retrained on old and
  new data together, and cannot align.
tasks:
  - name: one-shot
    protocol: {kind: transfer, shots: 1, quantized: true}
    data:
      dataset: flexemg2018
      protocol:
        moves:
          - {train: Session1Train, test: Session1Test}
          - {train: Session3Train, test: Session3Test}
  - name: new wearing
    protocol: {kind: transfer, quantized: true}
    data:
      dataset: flexemg2018
      protocol: {moves: [{train: Session1Train, test: Session2Test}]}
  - name: effort
    protocol: {kind: transfer, quantized: true}
    data:
      dataset: contraction_intensity
      protocol: {moves: [{train: Ramp, test: [20P, 30P, 40P, 50P, 60P, 70P, 80P]}]}
  - name: drift
    protocol: {kind: timeline, quantized: true}
    data: {dataset: multiday}
  - name: shift, update
    protocol: {kind: transfer, adapt: update, quantized: true}
    data:
      dataset: electrode_shift
      protocol: {moves: [{train: training, test: trial_1}, {train: training, test: trial_3}]}
  - name: shift, align
    protocol: {kind: transfer, adapt: align, quantized: true}
    models: [default, precise, moin2021, moin2021-device, zhou2021]
    data: {dataset: electrode_shift}
  - name: turned, align
    protocol: {kind: transfer, adapt: align, quantized: true}
    models: [default, precise, moin2021, moin2021-device, zhou2021]
    data:
      dataset: flexemg2018
      protocol: {moves: [{train: Session1Train, via: Session3Train, test: Session3Test}]}
  - name: 11 gestures
    protocol: &holdout {kind: holdout, quantized: true}
    data:
      dataset: armband_3dc
      protocol: {splits: [{train: {context: train}}]}
  - name: one trial
    protocol: *holdout
    data:
      dataset: armband_3dc
      protocol: {splits: [{train: {context: train, trial: 0}, test: {context: test}}]}
  - name: 22 gestures
    protocol: *holdout
    data:
      dataset: long_term
      where: {context: [3, 6, 9]}
      protocol:
        splits:
          - {train: {context: 3, trial: [1, 2]}, test: {context: 3}}
          - {train: {context: 6, trial: [1, 2]}, test: {context: 6}}
          - {train: {context: 9, trial: [1, 2]}, test: {context: 9}}
  - name: one second
    protocol: *holdout
    data:
      dataset: minimal_training
      protocol: {splits: [{train: {context: train}}]}
  - name: envelope
    protocol: *holdout
    models: &ours_and_the_strongest
      - default
      - precise
      - shrinkage-lda
      - rbf-svm
      - rbf-svm, floor
      - extra-trees
      - extra-trees, floor
      - hudgins-lda
      - tangent-lda
      - tangent-logistic
      - convnet
    data:
      dataset: unibo_inail
      where: {context: day4_posture1}
      protocol: {splits: [{train: {trial: [1, 2, 3, 4, 5]}}]}
  - name: new posture
    protocol: *holdout
    models: *ours_and_the_strongest
    data:
      dataset: unibo_inail
      where: {context: [day4_posture1, day4_posture2, day4_posture3, day4_posture4]}
      protocol: {splits: [{train: {context: day4_posture1}}]}
  - name: 12 fingers
    protocol: *holdout
    models: *ours_and_the_strongest
    data:
      dataset: ninapro_db1
      where: {label: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]}
      protocol: {splits: [{train: {trial: [1, 3, 4, 6, 8, 9, 10]}}]}
  - name: next wearing
    protocol: *holdout
    models: *ours_and_the_strongest
    data:
      dataset: myo_readings
      protocol:
        settle_ms: 1000
        splits:
          - train: {context: 1}
            test: {context: 2, trial: [4, 5, 6], label: [1, 2, 3, 4, 5, 6, 7]}
models:
  - {preset: default, grid: &seeds {seed: [0, 1, 2]}}
  - {preset: precise, grid: *seeds}
  - {preset: moin2021, grid: *seeds}
  - {preset: moin2021-device, grid: *seeds}
  - {preset: zhou2021, grid: *seeds}
  - lda
  - linear-svm
  - shrinkage-lda
  - rbf-svm
  - name: shrinkage-lda, default's features
    preset: shrinkage-lda
    settings: &features {features: [mav, curvature, neighbour], trend: running}
  - {name: "rbf-svm, default's features", preset: rbf-svm, settings: *features}
  - {name: "rbf-svm, floor", preset: rbf-svm, settings: &floor {floor: 0.02}}
  - extra-trees
  - {name: "extra-trees, floor", preset: extra-trees, settings: *floor}
  - hudgins-lda
  - tangent-lda
  - {name: "tangent-lda, difference", preset: tangent-lda, settings: &difference {difference: 1}}
  - tangent-logistic
  - {name: "tangent-logistic, difference", preset: tangent-logistic, settings: *difference}
  - convnet
  - {name: "convnet, difference", preset: convnet, settings: *difference}
  - {preset: onlinehd, settings: *features}
  - {preset: lehdc, settings: *features}
views:
  - {title: Accuracy, x: task, where: &final {stage: after, tested: new}}
  - {title: Against the best peer, x: task, compare: [precise, default], where: *final}
  - {title: Bytes for inference, x: task, y: size_bytes, where: *final}
  - {title: Accuracy after quantizing, x: task, y: quantized_accuracy, where: *final}
  - kind: bars
    title: Accuracy on each task
    x: task
    where: {stage: after, tested: new, model: [precise, default, rbf-svm, tangent-lda, convnet]}
