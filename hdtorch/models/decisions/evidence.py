"""All that an HD model makes of some windows, before and after they are decided."""

import math
from functools import cached_property

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.models.contract.decision import Decision, Reason
from hdtorch.models.decisions.decider import Choices, Decider, Vetoes
from hdtorch.models.embedding.windows import Windows, spans
from hdtorch.models.hd.effort import Efforts, IntegerEfforts, efforts_of
from hdtorch.models.hd.faults import (
    bridged,
    can_bridge,
    fault_limits,
    find_hum,
    flat_in_a_dropout,
    hum_limits,
)
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn.channels import turned
from hdtorch.nn.growing import with_modules
from hdtorch.quality.faults import Fault, Flags, by_window, in_most_channels


class Criteria:
    """What windows are judged by. A stream keeps them until the pipeline changes.

    Attributes:
        rotated: the pipeline, and then the same at each earlier rotation.
        hum_limits: ``None`` unless hum is rejected.
        bridges: whether broken channels are given no say.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline, self.blueprint = pipeline, pipeline.blueprint
        earlier = (turned(pipeline.channels, each) for each in pipeline.earlier_rotations)
        self.rotated = [pipeline, *(with_modules(pipeline, channels=each) for each in earlier)]
        self.limits, self.bridges = fault_limits(pipeline), can_bridge(pipeline)
        self.hum_limits = hum_limits(pipeline) if self.blueprint.guards_signal else None

    @cached_property
    def efforts(self) -> list[Efforts | IntegerEfforts]:
        """For each of the rotations."""
        return [efforts_of(each) for each in self.rotated]


class Evidence:
    """What the decisions on some windows rest on.

    Args:
        distances: ``(windows, classes)``, at the present rotation. They may be on the host.
        deciders: one for each recording, or just one if it keeps nothing from window to window.

    Attributes:
        worn: the index of the rotation that each window is taken to be of, if there are several.
        distances: at that rotation, and without the broken channels.
        segment_faults, faults: each channel's ``Fault`` in each segment and in each window, or
            ``None`` if all is well.
    """

    def __init__(
        self,
        criteria: Criteria,
        windows: Windows,
        distances: Tensor,
        deciders: list[Decider],
    ) -> None:
        self.criteria, self.windows, self.deciders = criteria, windows, deciders
        self.amplitudes = windows.on_host(len(criteria.limits.flat))
        self.segment_faults = faults = criteria.limits.faults(self.amplitudes)
        self.faults = None if faults is None else by_window(faults, windows.segment_indices())
        self.worn: NDArray[np.int64] | None = None

        earlier = criteria.rotated[1:]
        bridges = faults is not None and criteria.bridges
        if earlier or bridges:
            distances = distances.to(criteria.pipeline.device)
        by_rotation = [distances, *(each.head(each.encode(windows), windows) for each in earlier)]
        if faults is not None and bridges:
            broken = faults >= Fault.FLAT
            pairs = zip(criteria.rotated, by_rotation, strict=True)
            by_rotation = [bridged(rotated, windows, broken, each) for rotated, each in pairs]
        self.distances = by_rotation[0]
        if earlier:
            stacked = torch.stack(by_rotation, 1)
            nearest = stacked.amin(2).cpu().numpy()
            self.worn = np.array(
                [each.rotation(row) for each, span in self._runs() for row in nearest[span]]
            )
            self.distances = stacked[torch.arange(len(stacked)), torch.from_numpy(self.worn)]

    def by_recording(self) -> list[NDArray[np.int64]]:
        """The class of each of a recording's windows. It advances the deciders."""
        indices = self._choices(self.distances.numpy(force=True)).indices
        return [indices[span] for span in spans(self.windows.counts)]

    def decisions(self) -> list[Decision]:
        distances = self.distances.numpy(force=True)
        choices = self._choices(distances)
        decisions = self.deciders[0].described(choices, distances, self.criteria.blueprint.labels)
        strengths = self._strengths(choices.indices).tolist()
        for decision, strength in zip(decisions, strengths, strict=True):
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

    def _choices(self, distances: NDArray[np.int32]) -> Choices:
        vetoes = self._vetoes()
        parts = [
            decider.choose(distances[span], vetoes and vetoes.of(span))
            for decider, span in self._runs()
        ]
        if len(parts) == 1:
            return parts[0]
        return Choices._make(map(np.concatenate, zip(*parts, strict=True)))

    def _vetoes(self) -> Vetoes | None:
        """Those that the signal's quality gives, or ``None`` if it is sound."""
        criteria, faults = self.criteria, self.faults
        is_bridged = faults >= Fault.FLAT if faults is not None and criteria.bridges else None
        hum = find_hum(criteria.pipeline, self.windows, criteria.hum_limits, is_bridged)
        if hum is None and faults is None:
            return None
        vetoes = Vetoes.none(len(self.distances))
        if hum is not None:
            vetoes.add(Reason.MAINS, hum.strong)
            vetoes.add(Reason.MAINS, hum.alone, spares_rest=True)
        if faults is not None:
            vetoes.add(Reason.FAULTS, self._is_unusable())
        return vetoes

    def _is_unusable(self) -> Flags:
        assert self.faults is not None and self.segment_faults is not None
        blueprint, channels = self.criteria.blueprint, len(self.criteria.limits.kept)
        is_unusable = np.zeros(len(self.faults), np.bool_)
        if blueprint.settings.bridge_faults and not self.criteria.pipeline.in_integers:
            is_unusable |= in_most_channels(self.faults >= Fault.FLAT, channels)
        if blueprint.guards_signal:  # A dropout spoils each window that it is any part of.
            flat = np.count_nonzero(self.segment_faults == Fault.FLAT, axis=1)
            is_dropout = flat >= flat_in_a_dropout(self.criteria.pipeline)
            is_unusable |= is_dropout[self.windows.segment_indices()].any(1)
        return is_unusable

    def _strengths(self, indices: NDArray[np.int64]) -> NDArray[np.float64]:
        broken = None if self.segment_faults is None else self.segment_faults >= Fault.FLAT
        first_feature, efforts = self.amplitudes[:, 0], self.criteria.efforts
        as_worn = [each.strengths(first_feature, self.windows, indices, broken) for each in efforts]
        return as_worn[0] if self.worn is None else np.choose(self.worn, as_worn)
