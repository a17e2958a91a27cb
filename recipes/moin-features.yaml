title: The search for a feature and a window
about: >-
  Eight features, on segments of 10 to 100 ms, in every window of up to 250 ms; one-shot accuracy.
  As in the paper, a feature's figure is that of its best window for each subject. That choice
  sees the test trials, so it ranks features and overstates their accuracy.
paper: {reference: "Moin et al. 2021, Nature Electronics 4, Supplementary Figure 3", dataset: flexemg2021}
tasks:
  - name: one shot
    protocol: {kind: folds, shots: 1}
    data:
      - {dataset: flexemg2021, where: {context: [1]}}
      - {dataset: flexemg2018, where: {context: Session1Train}}
models:
  - preset: moin2021
    grid:
      segment_ms: 10
      window_ms: [10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120, 130, 140, 150, 160, 170, 180, 190, 200, 210, 220, 230, 240, 250]
  - preset: moin2021
    grid:
      segment_ms: 15
      window_ms: [15, 30, 45, 60, 75, 90, 105, 120, 135, 150, 165, 180, 195, 210, 225, 240]
  - preset: moin2021
    grid:
      segment_ms: 20
      window_ms: [20, 40, 60, 80, 100, 120, 140, 160, 180, 200, 220, 240]
  - preset: moin2021
    grid:
      segment_ms: 25
      window_ms: [25, 50, 75, 100, 125, 150, 175, 200, 225, 250]
  - preset: moin2021
    grid:
      segment_ms: 35
      window_ms: [35, 70, 105, 140, 175, 210, 245]
  - preset: moin2021
    grid:
      segment_ms: 50
      window_ms: [50, 100, 150, 200, 250]
  - preset: moin2021
    grid:
      segment_ms: 70
      window_ms: [70, 140, 210]
  - preset: moin2021
    grid:
      segment_ms: 100
      window_ms: [100, 200]
grid:
  features:
    - mav
    - damv
    - dasdv
    - mfl
    - rms
    - wl
    - {features: wamp, threshold: 0}
    - {features: wamp, threshold: 5}
    - {features: wamp, threshold: 10}
    - {features: wamp, threshold: 15}
    - {features: wamp, threshold: 20}
    - {features: wamp, threshold: 25}
    - {features: wamp, threshold: 30}
    - {features: zc, threshold: 0}
    - {features: zc, threshold: 5}
    - {features: zc, threshold: 10}
    - {features: zc, threshold: 15}
    - {features: zc, threshold: 20}
    - {features: zc, threshold: 25}
    - {features: zc, threshold: 30}
views:
  - {title: Accuracy of each feature's best window, by: features, best: [segment_ms, window_ms, threshold]}
  - {kind: bars, title: Each feature's best window, x: features, best: [segment_ms, window_ms, threshold]}
  - {kind: lines, title: Segments and windows of MAV, x: window_ms, by: segment_ms, where: {features: mav}}
