"""The modules of a fitted HD model, and the way from recordings through them to distances."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from hdtorch.data import Recording, Recordings
from hdtorch.data.names import Name
from hdtorch.data.recordings import matched
from hdtorch.errors import InputError
from hdtorch.models.contract.checks import check_recordings
from hdtorch.models.hd.blueprint import Blueprint
from hdtorch.models.hd.examples import Examples
from hdtorch.models.hd.extraction import extract
from hdtorch.models.hd.parts import (
    Parts,
    build_channel_map,
    build_context,
    build_encoder,
    build_extractor,
    build_memory,
    build_profile,
)
from hdtorch.models.hd.settings import Settings
from hdtorch.models.hd.windows import Windows, accel_means
from hdtorch.nn import FeatureExtractor
from hdtorch.nn.context import context_key
from hdtorch.nn.covariance import BANDS, Ring
from hdtorch.nn.encoders import encode_at
from hdtorch.nn.levelling import Levelling
from hdtorch.nn.refinement import Refiner

_CHUNK_BITS, _CHUNK_WINDOWS = 1 << 25, 8192


class Pipeline(nn.Module):
    """A signal goes through ``extractor``, ``channels``, ``encoder``, ``context`` and ``memory``.

    Args:
        blueprint: the settings, and what was measured of the training data.
        parts: the user's own objects, for the settings that are ``"custom"``.
        extractor: the one that the training data went through, as a user's feature may keep state.
    """

    def __init__(
        self, blueprint: Blueprint, parts: Parts, extractor: FeatureExtractor | None = None
    ) -> None:
        super().__init__()
        settings, ring = blueprint.settings, Ring(blueprint.ring)
        self.blueprint = blueprint
        self.extractor = extractor or build_extractor(
            settings,
            parts,
            blueprint.rate,
            blueprint.neighbours,
            ring,
            blueprint.fixed_point,
            blueprint.calibration.baseline,
        )
        self.channels = build_channel_map(blueprint)
        self.encoder = build_encoder(settings, parts, ring)
        self.context = build_context(settings, parts)
        self.memory = build_memory(settings, parts, len(blueprint.labels))
        self.refiner = Refiner(settings.dim, settings.refine_passes, settings.separate_slots + 1)
        self.profile = build_profile(blueprint, self.encoder)
        products = BANDS * ring.steps if settings.encoder == "covariance" else 0
        self.levelling = Levelling(len(settings.features) + products, blueprint.channels)
        # The one that labels were last learned through, which undoing `adapt` goes back to.
        self.taught_levelling = Levelling(self.levelling.rows, blueprint.channels)
        self.examples = Examples(self.levelling.rows, blueprint.channels)

    @property
    def settings(self) -> Settings:
        return self.blueprint.settings

    @property
    def device(self) -> torch.device:
        return self.memory.stored.device

    @property
    def window_samples(self) -> int:
        return self.extractor.segment * self.settings.ngram

    def check(self, recordings: Recordings) -> None:
        """Refuse recordings from another device, and those shorter than a window."""
        blueprint = self.blueprint
        check_recordings(recordings, blueprint.channels, blueprint.rate, self.window_samples)

    def matched(self, recordings: Recordings) -> Recordings:
        """With the channels in the order and the units of training, where they have names."""
        return matched(recordings, self.blueprint.channel_names.named)

    def check_state(self) -> None:
        """Refuse loaded tensors whose numbers of rows disagree."""
        self.memory.check_state(len(self.blueprint.labels))
        consistent = len(self.refiner.anchors) == len(self.refiner.anchor_labels)
        consistent &= self.profile.is_consistent(len(self.blueprint.labels))
        consistent &= self.examples.is_consistent(len(self.blueprint.labels))
        consistent &= self.levelling.is_consistent() and self.taught_levelling.is_consistent()
        if self.settings.context == "orthogonal":
            rows = {len(self.context.get_buffer(name)) for name in self.context.growing}
            consistent &= rows == {len(self.blueprint.contexts)}
        if not consistent:
            raise InputError("its tensors do not fit together")

    def windows(self, recordings: Recordings) -> Windows:
        return self.levelled(self.extracted(recordings))

    def extracted(self, recordings: Recordings) -> Windows:
        recordings = self.matched(recordings)
        self.check(recordings)
        return extract(self.extractor, recordings, self.settings.ngram, self.device)

    def levelled(self, windows: Windows) -> Windows:
        """Without the changes in gain and noise that ``adapt`` has found."""
        if not self.levelling.is_set:
            return windows
        return replace(windows, features=self.levelling(windows.features))

    def encode(self, windows: Windows) -> Tensor:
        """``(windows, words)`` hypervectors, before context binding."""
        return torch.cat(list(self._encoded_chunks(windows)))

    def window_accel(self, accels: Sequence[NDArray[np.float32] | None]) -> Tensor | None:
        """The ``(windows, 3)`` mean accelerations of signals, if all have any and they are used."""
        scale = self.blueprint.calibration.accel_scale
        present = [accel for accel in accels if accel is not None]
        if scale is None or len(present) < len(accels):
            return None
        return accel_means(present, scale, self.extractor.segment, self.settings.ngram).to(
            self.device
        )

    def joined_accel(self, recordings: Iterable[Recording]) -> Tensor | None:
        return self.window_accel([recording.accel for recording in recordings])

    def distances(self, recordings: Recordings, windows: Windows) -> Tensor:
        """``(windows, classes)`` Hamming distances."""
        if self.settings.context == "none":
            return torch.cat([self.memory(chunk) for chunk in self._encoded_chunks(windows)])
        # Recordings are searched together if as much is known of their contexts.
        groups: dict[tuple[str | None, bool], list[int]] = {}
        for index, recording in enumerate(recordings):
            known = str(recording.context) if self._is_told(recording.context) else None
            groups.setdefault((known, recording.accel is None), []).append(index)
        vectors = self.encode(windows)
        distances = vectors.new_empty(len(vectors), self.memory.classes)
        for (context, _), members in groups.items():
            rows = windows.of_recordings(members).to(self.device)
            accel = self.joined_accel(recordings[member] for member in members)
            distances[rows] = self.search(vectors[rows], accel, context)
        return distances

    def search(self, vectors: Tensor, accel: Tensor | None, context: Name | None) -> Tensor:
        """Distances to each class, in the nearest of the contexts that come into question."""
        if self.settings.context == "none":
            return self.memory(vectors)
        source = self.settings.context_source
        key = context_key(context) if self._is_told(context) else None
        if source == "search" and self.settings.context == "orthogonal":
            accel = None
        bound = self.context(vectors, accel, key)
        if len(bound) == 1:
            return self.memory(bound[0])
        return torch.stack([self.memory(each) for each in bound]).amin(0)

    def _is_told(self, context: Name | None) -> bool:
        """Whether a window that is said to be of this context is bound with it."""
        is_known = context is not None and self.blueprint.has_context(context)
        return is_known and self.settings.context_source == "auto"

    def _encoded_chunks(self, windows: Windows) -> Iterator[Tensor]:
        for features, starts in windows.chunks(
            max(min(_CHUNK_BITS // self.settings.dim, _CHUNK_WINDOWS), 64)
        ):
            yield encode_at(self.encoder, self.channels(features), starts)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Moves to a device, but ignores casts such as ``half()``, which would change the bits."""

        def keeping_type(tensor: Tensor) -> Tensor:
            changed = fn(tensor)
            return changed if changed.dtype == tensor.dtype else tensor.to(changed.device)

        return super()._apply(keeping_type, recurse)
