title: Dropping channels by rank
about: >-
  Channels are ranked on training trials, by Fisher score or boosted trees, of the subject's own
  recordings or of another subject's; or at random. One-shot accuracy.
paper: {reference: "Moin et al. 2021, Nature Electronics 4, Supplementary Figure 4", dataset: flexemg2021}
tasks:
  - name: one shot
    protocol: {kind: channel-dropout, shots: 1, kept: [2, 4, 8, 16, 24, 32, 48, 64]}
    data:
      - {dataset: flexemg2021, where: {context: [1]}}
      - {dataset: flexemg2018, where: {context: Session1Train}}
models: [moin2021]
views:
  - {title: Accuracy by the number of channels, x: channels, by: [ranking, ranked_on]}
  - {kind: lines, title: Accuracy against the number of channels, x: channels, by: [ranking, ranked_on]}
