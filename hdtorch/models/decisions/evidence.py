"""All that an HD model makes of some windows, before and after they are decided."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.models.contract.decision import REJECTED, Decision
from hdtorch.models.decisions.decider import Decider
from hdtorch.models.hd import effort
from hdtorch.models.hd.faults import Fault, bridged, by_window, find_faults
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.wearings import as_worn_earlier
from hdtorch.models.hd.windows import Windows, spans


@dataclass(frozen=True)
class Evidence:
    """What the decisions on some windows rest on.

    Attributes:
        wearings: the pipeline, and then the same as it was turned in each earlier wearing.
        deciders: one for each recording.
        worn: the index of the wearing that each window is taken to be of.
        distances: ``(windows, classes)``, in that wearing, and without the broken channels.
        faults: each ``(segments, channels)`` ``Fault``, or ``None`` if all is well.
    """

    wearings: list[Pipeline]
    windows: Windows
    deciders: list[Decider]
    worn: NDArray[np.int64]
    distances: Tensor
    faults: Tensor | None

    @classmethod
    def of(
        cls, pipeline: Pipeline, windows: Windows, distances: Tensor, deciders: list[Decider]
    ) -> Self:
        """From the distances in the present wearing."""
        earlier, faults = as_worn_earlier(pipeline), find_faults(pipeline, windows.features)
        wearings = [pipeline, *earlier]
        by_wearing = [distances, *(each.memory(each.encode(windows)) for each in earlier)]
        if faults is not None and _bridges(pipeline) and pipeline.settings.context == "none":
            by_wearing = [
                bridged(wearing, windows, faults, each)
                for wearing, each in zip(wearings, by_wearing, strict=True)
            ]
        worn, distances = np.zeros(len(distances), np.int64), by_wearing[0]
        if earlier:
            stacked = torch.stack(by_wearing, 1)
            nearest = stacked.amin(2).cpu().numpy()
            for decider, span in zip(deciders, spans(windows.counts), strict=True):
                worn[span] = [decider.wearing(row) for row in nearest[span]]
            distances = stacked[torch.arange(len(worn)), torch.from_numpy(worn)]
        return cls(wearings, windows, deciders, worn, distances, faults)

    def indices(self) -> list[NDArray[np.int64]]:
        """The classes of each recording's windows. It advances the deciders."""
        pipeline, distances = self.wearings[0], self.distances.cpu().numpy()
        unusable = np.zeros(len(distances), np.bool_)
        if self.faults is not None and _bridges(pipeline):
            broken = (by_window(self.faults, self.windows) >= Fault.FLAT).sum(1).cpu().numpy()
            unusable = 2 * broken > len(pipeline.channels.kept)
        return [
            decider.indices(distances[span], unusable[span])
            for decider, span in zip(self.deciders, spans(self.windows.counts), strict=True)
        ]

    def decisions(self) -> list[Decision]:
        indices, labels = np.concatenate(self.indices()), self.wearings[0].blueprint.labels
        decisions = self.deciders[0].described(indices, self.distances.cpu().numpy(), labels)
        for decision, strength in zip(decisions, self._strengths(indices).tolist(), strict=True):
            decision.strength = None if math.isnan(strength) else strength
        if self.faults is not None:
            faults = by_window(self.faults, self.windows).cpu().numpy()
            for window, channel in np.argwhere(faults).tolist():
                decisions[window].faults[channel] = Fault(faults[window, channel]).name.lower()
        return decisions

    def _strengths(self, indices: NDArray[np.int64]) -> NDArray[np.float64]:
        broken = None if self.faults is None else self.faults >= Fault.FLAT
        as_worn = [effort.strengths(each, self.windows, indices, broken) for each in self.wearings]
        return np.where(indices == REJECTED, 0.0, np.choose(self.worn, as_worn))


def _bridges(pipeline: Pipeline) -> bool:
    """A model in integers must decide as a device does, which takes each channel as it is."""
    return pipeline.settings.bridge_faults and pipeline.settings.feature_bits is None
