"""All that an HD model makes of some windows, before and after they are decided."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.data.names import Name
from hdtorch.models.contract.decision import REJECTED, Decision
from hdtorch.models.decisions.decider import Decider
from hdtorch.models.hd import effort
from hdtorch.models.hd.faults import Fault, bridged, by_window, find_faults
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.wearings import as_worn_earlier, possible_wearings
from hdtorch.models.hd.windows import Windows


@dataclass(frozen=True)
class Evidence:
    """What the decisions on some windows rest on.

    Attributes:
        wearings: the pipeline, and then the same as it was turned in each earlier wearing.
        by_wearing: ``(wearings, windows, classes)``, in which broken channels have no say. A
            wearing that a window cannot be of is out of reach.
        faults: each ``(windows, channels)`` ``Fault``.
        unusable: the windows in which too many channels are broken.
    """

    wearings: list[Pipeline]
    windows: Windows
    by_wearing: Tensor
    faults: NDArray[np.int8]
    unusable: NDArray[np.bool_]

    @classmethod
    def of(
        cls, pipeline: Pipeline, windows: Windows, distances: Tensor, contexts: list[Name | None]
    ) -> Self:
        """From the distances in the present wearing, and each recording's context."""
        settings, count = pipeline.settings, len(distances)
        earlier = as_worn_earlier(pipeline)
        wearings = [pipeline, *earlier]
        by_wearing = [distances, *(each.memory(each.encode(windows)) for each in earlier)]
        faults = np.zeros((count, pipeline.blueprint.channels), np.int8)
        unusable = np.zeros(count, np.bool_)
        if (by_segment := find_faults(pipeline, windows.features)) is not None:
            faults = by_window(by_segment, windows).cpu().numpy()
            # A model in integers must decide as a device does, which takes each channel as it is.
            if settings.bridge_faults and settings.feature_bits is None:
                unusable = 2 * (faults >= Fault.FLAT).sum(1) > len(pipeline.channels.kept)
                if settings.context == "none":
                    by_wearing = [
                        bridged(wearing, windows, by_segment, each)
                        for wearing, each in zip(wearings, by_wearing, strict=True)
                    ]
        stacked = torch.stack(by_wearing)
        if earlier:
            possible = [possible_wearings(pipeline, context) for context in contexts]
            for_windows = torch.from_numpy(np.repeat(possible, windows.counts, axis=0))
            stacked[~for_windows.T] = settings.dim + 1
        return cls(wearings, windows, stacked, faults, unusable)

    @cached_property
    def distances(self) -> Tensor:
        """``(windows, classes)``, each in the wearing in which it is least."""
        return self.by_wearing.amin(0)

    def indices(self, deciders: list[Decider]) -> list[NDArray[np.int64]]:
        """The classes of each recording's windows. There is a decider for each recording."""
        edges = np.cumsum(self.windows.counts)[:-1]
        distances = np.split(self.distances.cpu().numpy(), edges)
        return list(map(Decider.indices, deciders, distances, np.split(self.unusable, edges)))

    def decisions(self, deciders: list[Decider]) -> list[Decision]:
        labels = self.wearings[0].blueprint.labels
        indices = np.concatenate(self.indices(deciders))
        decisions = deciders[0].described(indices, self.distances.cpu().numpy(), labels)
        strengths = self._strengths(indices)
        for decision, strength in zip(decisions, strengths.tolist(), strict=True):
            decision.strength = None if math.isnan(strength) else strength
        for window in np.flatnonzero(self.faults.any(1)).tolist():
            decisions[window].faults = {
                channel: Fault(fault).name.lower()
                for channel, fault in enumerate(self.faults[window].tolist())
                if fault
            }
        return decisions

    def _strengths(self, indices: NDArray[np.int64]) -> NDArray[np.float32]:
        windows = np.arange(len(indices))
        nearest_wearing = self.by_wearing.cpu().numpy()[:, windows, indices].argmin(0)
        as_each = torch.stack([effort.strengths(each, self.windows) for each in self.wearings])
        strengths = as_each.cpu().numpy()[nearest_wearing, windows, indices]
        return np.where(indices == REJECTED, np.float32(0), strengths)
