title: A new context, before and after the update
about: >-
  One trial of each gesture trains the model, and one from the new context updates it. The other
  trials of both contexts test it.
paper: {reference: "Moin et al. 2021, Nature Electronics 4, Figure 6b", dataset: flexemg2021}
tasks:
  - name: new context
    protocol: {kind: transfer, adapt: update, shots: 1}
    data:
      - dataset: flexemg2021
        protocol: {moves: [{train: 1, test: 3}, {train: 1, test: 7}, {train: 7, test: 8}]}
      - dataset: flexemg2018
        protocol:
          moves:
            - {train: Session1Train, test: Session2Test}
            - {train: Session1Train, test: Session3Train}
models: [moin2021, default]
grid: {seed: [0, 1, 2]}
views:
  - {title: Accuracy in the new context, x: move, by: [model, stage], where: {tested: new}}
  - {title: Accuracy in the old context, x: move, by: [model, stage], where: {tested: old}}
  - {kind: bars, title: Before and after the update, x: model, by: [tested, stage], down: move}
