title: The best model within a budget of memory
about: >-
  Models are ranked by cross-validation without the last trial. The best one whose C export fits
  in max_kilobytes of flash and RAM together, with learning on, is tested on that trial. It is then
  trained on all trials, and saved beside this report.
tasks:
  - name: gestures
    protocol: {kind: folds, quantized: true}
    data: {dataset: contraction_intensity, where: {context: [30P, 50P, 70P]}}
choose: {max_kilobytes: 16}
models:
  - preset: default
    grid: {features: [mav, [mav, curvature], [mav, curvature, neighbour]]}
grid:
  dim: [128, 256, 512, 1024, 2048, 4096]
views:
  - {title: Validation accuracy by dimension, x: dim, by: features}
  - {kind: pareto, title: Validation accuracy against the size of the tables, x: size_bytes, by: features, best: dim, log_x: true}
