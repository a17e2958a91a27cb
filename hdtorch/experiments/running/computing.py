"""Computing cells. Those that begin with the fit of an HD model do that in batches."""

import json
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import torch

from hdtorch.data import Recordings
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import FitsFirst, Sides
from hdtorch.experiments.protocols.learner import Prepared
from hdtorch.experiments.running.cells import Cell, Outcome
from hdtorch.models.contract.batch import Batch
from hdtorch.models.contract.interface import Model
from hdtorch.models.many import evaluate_all, fit_all
from hdtorch.models.settings import PRESETS
from hdtorch.nn.stacking import batch_numbers

Data = Mapping[str, Recordings]

# A group's cells are stored only when its fits are done, so it is kept to a few seconds of work.
MOST_CELLS, _BATCHES_OF_SAMPLES = 256, 4


class _Start(NamedTuple):
    """A cell's recordings, and its model, which has been fitted and scored on them."""

    sides: Sides
    learner: Prepared


def in_groups(
    cells: Sequence[Cell], data: Data, device: torch.device, most: int = MOST_CELLS
) -> Iterator[list[Cell]]:
    """The cells of one part stay side by side, as they have much of their work in common."""
    by_part: dict[Hashable, list[Cell]] = {}
    for cell in filter(_can_be_batched, cells):
        by_part.setdefault(_part_of(cell), []).append(cell)
    budget = _BATCHES_OF_SAMPLES * batch_numbers(device)
    shares = {digest: sum(each.signal.size for each in data[digest]) / budget for digest in data}
    batch = Batch.of(cell for alike in by_part.values() for cell in alike)
    for group in batch.in_parts(lambda cell: max(shares[cell.data], 1 / most)):
        if members := [cell for _, cell in group.items()]:
            yield members
    yield from ([cell] for cell in cells if not _can_be_batched(cell))


def compute_group(cells: Sequence[Cell], data: Data, device: str) -> Iterator[tuple[str, Outcome]]:
    """Each cell's key and outcome."""
    cells = [replace(cell, variant=replace(cell.variant, device=device)) for cell in cells]
    with warnings.catch_warnings(action="ignore"):
        starts = _started(cells, data) if len(cells) > 1 else {}
    for index, cell in enumerate(cells):
        yield cell.key, compute(cell, data[cell.data], starts.pop(index, None))


def compute(cell: Cell, recordings: Recordings, start: _Start | None) -> Outcome:
    """Whatever goes wrong in a cell is its outcome, so that the others go on."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if start is not None and isinstance(cell.protocol, FitsFirst):
                rows = list(cell.protocol._rows(*start))
            else:
                rows = list(cell.protocol.run(cell.part, recordings, cell.variant))
        return Outcome(json.loads(json.dumps(rows, default=lambda number: number.item())))
    except Exception as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return Outcome([], f"{kind}{error}")


def _started(cells: Sequence[Cell], data: Data) -> dict[int, _Start]:
    """By the cells' places. One that fails here is missing, and so fails again by itself."""
    by_part: dict[Hashable, Sides] = {}

    def begun(cell: Cell) -> tuple[Model, Sides]:
        assert isinstance(cell.protocol, FitsFirst)
        if (part := _part_of(cell)) not in by_part:
            by_part[part] = cell.protocol._sides(cell.part, data[cell.data])
        return cell.variant.create(), by_part[part]

    batch = Batch.of(cells).each(begun)
    fit_all(batch.each(lambda pair: (pair[0], pair[1].train)))
    starts, tests = {}, []
    for (index,), (model, sides) in batch.items():
        starts[index] = _Start(sides, Prepared(model, sides.train))
        tests += [(starts[index].learner, test) for test in sides.tests.values()]
    evaluations = evaluate_all(Batch.of((learner.model, test) for learner, test in tests))
    for (index,), evaluation in evaluations.items():
        learner, test = tests[index]
        learner.scores[test] = evaluation.accuracy
    return starts


def _can_be_batched(cell: Cell) -> bool:
    protocol = cell.protocol
    if not isinstance(protocol, FitsFirst) or type(protocol).run is not FitsFirst.run:
        return False
    return not protocol.timed and cell.variant.preset in PRESETS


def _part_of(cell: Cell) -> Hashable:
    return cell.data, id(cell.protocol), repr(cell.part)
