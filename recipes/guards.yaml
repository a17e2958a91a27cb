title: Guards
about: >-
  What each setting of reject refuses of real recordings, and how often a hand would move when it
  should not. The hum, the hiss and "off the arm" are simulated, and are laid over real rest.
tasks:
  - name: untaught
    protocol: guards
    data:
      dataset: armband_3dc
      protocol: {splits: [{train: {context: train, label: [0, 2, 4, 7, 8]}, test: {context: test}}]}
  - name: 11 gestures
    protocol: guards
    data:
      dataset: armband_3dc
      protocol: {splits: [{train: {context: train}}]}
  - name: one trial
    protocol: guards
    data:
      dataset: armband_3dc
      protocol: {splits: [{train: {context: train, trial: 0}, test: {context: test}}]}
  - name: effort
    protocol: guards
    data:
      dataset: contraction_intensity
      protocol: {splits: [{train: {context: Ramp}}]}
  - name: one-shot
    protocol: guards
    data:
      dataset: flexemg2018
      protocol: {splits: [{train: {context: Session1Train, trial: 1}, test: {context: Session1Test}}]}
  - name: Myo
    protocol: guards
    data:
      dataset: electrode_shift
      where: {context: training}
  - name: 22 gestures
    protocol: guards
    data:
      dataset: long_term
      where: {context: 3}
  - name: one second
    protocol: guards
    data:
      dataset: minimal_training
      protocol: {splits: [{train: {context: train}}]}
  - name: continuous
    protocol: guards
    data:
      dataset: myo_readings
      where: {context: 1}
      protocol: {settle_ms: 1000, splits: [{train: {trial: [1, 2, 3]}}]}
  - name: envelope
    protocol: guards
    data:
      dataset: unibo_inail
      where: {context: day4_posture1}
      protocol: {splits: [{train: {trial: [1, 2, 3, 4, 5]}}]}
  - name: shifted band
    protocol: &as_recorded {kind: guards, interference: false}
    data:
      dataset: electrode_shift
      protocol: {splits: [{train: {context: training}}]}
  - name: turned array
    protocol: *as_recorded
    data:
      dataset: flexemg2018
      protocol: {splits: [{train: {context: Session1Train}, test: {context: Session3Test}}]}
  - name: next wearing
    protocol: *as_recorded
    data:
      dataset: myo_readings
      protocol:
        settle_ms: 1000
        splits:
          - train: {context: 1}
            test: {context: 2, trial: [4, 5, 6], label: [1, 2, 3, 4, 5, 6, 7]}
models: [default, precise]
views:
  - {title: "Windows that move the hand, on the task untaught", x: signal, y: moved, by: [model, guard], where: {task: untaught}}
  - {title: "Taught windows, on the task untaught", y: [accuracy, refused], by: [model, guard], where: {task: untaught, signal: taught}}
  - {title: Real EMG that is refused, x: guard, y: refused, by: [model, task], where: {signal: taught}}
  - {title: "Windows that move the hand, under mains", x: signal, y: moved, by: [model, task], where: {guard: mains}}
  - {title: "Windows that move the hand, under distant", x: signal, y: moved, by: [model, task], where: {guard: distant}}
  - {kind: bars, title: "The default preset, on the task untaught", x: signal, y: moved, by: guard, where: {model: default, task: untaught}}
