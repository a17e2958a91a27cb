"""All that an HD model makes of some windows, before and after they are decided."""

import math
from functools import cached_property

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.models.contract.decision import Decision
from hdtorch.models.decisions.decider import Decider
from hdtorch.models.hd.customised import ModuleWatch
from hdtorch.models.hd.effort import Efforts, WholeEfforts, efforts_of
from hdtorch.models.hd.faults import Fault, Limits, bridged, by_window
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.wearings import as_worn_earlier
from hdtorch.models.hd.windows import Windows, spans


class Yardsticks:
    """What windows are judged by. A stream keeps them for as long as they are current.

    Attributes:
        wearings: the pipeline, and then the same as it was turned in each earlier wearing.
        bridges: whether broken channels are given no say. A model in integers must decide as a
            device does, which takes each channel as it is.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline, self.blueprint, self._profile = (
            pipeline,
            pipeline.blueprint,
            pipeline.profile,
        )
        self._revision, self._channels = self._profile.revision, pipeline.channels
        self._sources = self._channels.sources  # Turning or moving the pipeline replaces them.
        self._modules = ModuleWatch(pipeline)
        self.wearings = [pipeline, *as_worn_earlier(pipeline)]
        self.limits = Limits.of(pipeline)
        self.bridges = pipeline.settings.bridge_faults and pipeline.settings.feature_bits is None

    @cached_property
    def efforts(self) -> list[Efforts | WholeEfforts]:
        """For each of the wearings."""
        return [efforts_of(each) for each in self.wearings]

    def are_current(self, pipeline: Pipeline) -> bool:
        same_model = pipeline is self.pipeline and pipeline.blueprint is self.blueprint
        same_place = self._channels.sources is self._sources
        same_profile = self._profile.revision == self._revision
        return same_model and same_place and same_profile and self._modules.is_unchanged


class Evidence:
    """What the decisions on some windows rest on.

    Args:
        distances: ``(windows, classes)``, in the present wearing.
        deciders: one for each recording, or just one if it keeps nothing from window to window.

    Attributes:
        worn: the index of the wearing that each window is taken to be of, if there are several.
        distances: in that wearing, and without the broken channels.
        segment_faults, faults: each channel's ``Fault`` in each segment and in each window, or
            ``None`` if all is well.
    """

    def __init__(
        self, yardsticks: Yardsticks, windows: Windows, distances: Tensor, deciders: list[Decider]
    ) -> None:
        self.yardsticks, self.windows, self.deciders = yardsticks, windows, deciders
        self.amplitudes = windows.on_host(len(yardsticks.limits.flat))
        self.segment_faults = faults = yardsticks.limits.faults(self.amplitudes)
        self.faults = None if faults is None else by_window(faults, windows)
        self.worn: NDArray[np.int64] | None = None

        earlier = yardsticks.wearings[1:]
        by_wearing = [distances, *(each.memory(each.encode(windows)) for each in earlier)]
        unbound = yardsticks.blueprint.settings.context == "none"
        if faults is not None and yardsticks.bridges and unbound:
            pairs = zip(yardsticks.wearings, by_wearing, strict=True)
            by_wearing = [bridged(wearing, windows, faults, each) for wearing, each in pairs]
        self.distances = by_wearing[0]
        if earlier:
            stacked = torch.stack(by_wearing, 1)
            nearest = stacked.amin(2).cpu().numpy()
            self.worn = np.array(
                [each.wearing(row) for each, span in self._runs() for row in nearest[span]]
            )
            self.distances = stacked[torch.arange(len(stacked)), torch.from_numpy(self.worn)]

    def indices(self) -> NDArray[np.int64]:
        """Each window's class. It advances the deciders."""
        return self._indices(self.distances.numpy(force=True))

    def decisions(self) -> list[Decision]:
        distances = self.distances.numpy(force=True)
        indices = self._indices(distances)
        decisions = self.deciders[0].described(indices, distances, self.yardsticks.blueprint.labels)
        for decision, strength in zip(decisions, self._strengths(indices).tolist(), strict=True):
            decision.strength = None if math.isnan(strength) else strength
        if self.faults is not None:
            for window, channel in np.argwhere(self.faults).tolist():
                decisions[window].faults[channel] = Fault(self.faults[window, channel]).name.lower()
        return decisions

    def _runs(self) -> list[tuple[Decider, slice]]:
        """Each decider, with its windows."""
        if len(self.deciders) == 1:
            return [(self.deciders[0], slice(None))]
        return list(zip(self.deciders, spans(self.windows.counts), strict=True))

    def _indices(self, distances: NDArray[np.int32]) -> NDArray[np.int64]:
        unusable = None
        if self.faults is not None and self.yardsticks.bridges:
            unusable = 2 * (self.faults >= Fault.FLAT).sum(1) > len(self.yardsticks.limits.kept)
        parts = [
            decider.indices(distances[span], None if unusable is None else unusable[span])
            for decider, span in self._runs()
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _strengths(self, indices: NDArray[np.int64]) -> NDArray[np.float64]:
        broken = None if self.segment_faults is None else self.segment_faults >= Fault.FLAT
        first_feature, efforts = self.amplitudes[:, 0], self.yardsticks.efforts
        as_worn = [each.strengths(first_feature, self.windows, indices, broken) for each in efforts]
        return as_worn[0] if self.worn is None else np.choose(self.worn, as_worn)
