title: The default preset, the papers' presets and the baselines
about: >-
  One model for each subject, 250 ms windows every 50 ms, no voting and no rejection. After a
  shift, HD presets see only the new trial; baselines are retrained on old and new
  data together, and cannot align.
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
    models: [default, moin2021, moin2021-device, zhou2021]
    data: {dataset: electrode_shift}
  - name: turned, align
    protocol: {kind: transfer, adapt: align, quantized: true}
    models: [default, moin2021, moin2021-device, zhou2021]
    data:
      dataset: flexemg2018
      protocol: {moves: [{train: Session1Train, via: Session3Train, test: Session3Test}]}
models:
  - {preset: default, grid: &seeds {seed: [0, 1, 2]}}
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
  - {preset: onlinehd, settings: *features}
  - {preset: lehdc, settings: *features}
views:
  - {title: Accuracy, x: task, where: &final {stage: after, tested: new}}
  - {title: Bytes for inference, x: task, y: size_bytes, where: *final}
  - {title: Accuracy after quantizing, x: task, y: quantized_accuracy, where: *final}
  - kind: bars
    title: Accuracy on each task
    x: task
    where: {stage: after, tested: new, model: [default, moin2021, shrinkage-lda, rbf-svm]}
