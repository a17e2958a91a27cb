"""The modules of a fitted HD model, and the way from recordings through them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from hdtorch.data import Recording, Recordings
from hdtorch.data.names import Name
from hdtorch.errors import InputError
from hdtorch.models import parts as build
from hdtorch.models.base import check_recordings, label_indices, with_new_labels
from hdtorch.models.blueprint import POOL_SEPARATOR, Blueprint
from hdtorch.models.settings import Settings
from hdtorch.models.windows import Windows, accel_means, extract, spans
from hdtorch.nn import ChannelMap
from hdtorch.nn.context import context_key
from hdtorch.nn.refinement import Refiner

_CHUNK_BITS = 1 << 25


class Pipeline(nn.Module):
    """extractor, channels, encoder, context and memory, in that order."""

    def __init__(self, blueprint: Blueprint, parts: build.Parts) -> None:
        super().__init__()
        settings = blueprint.settings
        self.blueprint = blueprint
        self.extractor = build.build_extractor(blueprint, parts)
        self.channels = ChannelMap(blueprint.channels, blueprint.excluded, blueprint.layout)
        inputs = len(settings.features) * len(self.channels.kept)
        self.encoder = build.build_encoder(settings, inputs, parts)
        self.context = build.build_context(settings, parts)
        self.memory = build.build_memory(settings, len(blueprint.labels), parts)
        self.refiner = Refiner(settings.dim, settings.refine_passes, settings.separate_slots + 1)

    @property
    def settings(self) -> Settings:
        return self.blueprint.settings

    @property
    def device(self) -> torch.device:
        return self.memory.stored.device

    def has_learned(self, context: Name) -> bool:
        return str(context) in self.blueprint.learned_contexts

    def describe(self, **changes: object) -> None:
        self.blueprint = self.blueprint.changed(**changes)

    def check(self, recordings: Recordings) -> None:
        window = self.extractor.segment * self.settings.ngram
        check_recordings(recordings, self.blueprint.channels, self.blueprint.rate, window)

    def check_state(self) -> None:
        """Refuse loaded tensors whose numbers of rows disagree."""
        self.memory.check_state(len(self.blueprint.labels))
        anchors, labels = self.refiner.anchors, self.refiner.anchor_labels
        context_rows = {len(getattr(self.context, name)) for name in self.context.growing}
        if len(anchors) != len(labels) or (
            self.settings.context == "orthogonal" and context_rows != {len(self.blueprint.contexts)}
        ):
            raise InputError("its tensors do not fit together")

    def window_counts(self, recordings: Recordings) -> list[int]:
        segment, ngram = self.extractor.segment, self.settings.ngram
        return [len(recording.signal) // segment - ngram + 1 for recording in recordings]

    def windows(self, recordings: Recordings) -> Windows:
        self.check(recordings)
        return extract(self.extractor, recordings, self.settings.ngram, self.device)

    def encoded_chunks(self, windows: Windows) -> Iterator[Tensor]:
        for features, starts in windows.chunks(max(_CHUNK_BITS // self.settings.dim, 64)):
            yield self.encoder(self.channels(features)).index_select(0, starts)

    def encode(self, windows: Windows) -> Tensor:
        """``(windows, words)``, before context binding."""
        return torch.cat(list(self.encoded_chunks(windows)))

    def window_accel(self, accel: np.ndarray | None) -> Tensor | None:
        scale = self.blueprint.calibration.accel_scale
        if accel is None or scale is None:
            return None
        samples = torch.from_numpy(accel).to(self.device, non_blocking=True)
        return accel_means(samples, scale, self.extractor.segment, self.settings.ngram)

    def distances(self, recordings: Recordings, windows: Windows) -> Tensor:
        """``(windows, classes)``."""
        if self.settings.context == "none":
            return torch.cat([self.memory(chunk) for chunk in self.encoded_chunks(windows)])
        vectors = self.encode(windows).split(windows.counts)
        return torch.cat(
            [
                self.search(own, self.window_accel(recording.accel), recording.context)
                for recording, own in zip(recordings, vectors, strict=True)
            ]
        )

    def search(self, vectors: Tensor, accel: Tensor | None, context: Name | None) -> Tensor:
        """Distances to each class, in the nearest of the contexts that come into question."""
        source = self.settings.context_source
        known = context is not None and str(context) in map(str, self.blueprint.contexts)
        key = context_key(context) if known and source == "auto" else None
        if source == "search" and self.settings.context == "orthogonal":
            accel = None
        bound = self.context(vectors, accel, key)
        if len(bound) == 1:
            return self.memory(bound[0])
        return torch.stack([self.memory(each) for each in bound]).amin(0)

    def learn(self, recordings: Recordings, vectors: Tensor) -> None:
        """Learn the recordings' encoded windows, each context as one incremental step."""
        self.add_labels(with_new_labels(self.blueprint.labels, recordings))
        indices = label_indices(self.blueprint.labels, recordings)
        counts = self.window_counts(recordings)
        own_windows = spans(counts)
        for context, members in self._steps(recordings):
            whole = len(members) == len(recordings)
            step = vectors if whole else torch.cat([vectors[own_windows[m]] for m in members])
            labels = torch.from_numpy(
                np.repeat(np.take(indices, members), np.take(counts, members))
            )
            accel = self.joined_accel([recordings[member] for member in members])
            self.memory.commit()
            if context is None:
                context = self.unnamed_context(labels.unique().tolist())
            bound = self.bind(step, accel, context)
            self.store(bound, labels.to(self.device), context_key(context))

    def store(self, bound: Tensor, labels: Tensor, key: int) -> None:
        """Count, refine and commit the bound windows of one step, in the context with this key."""
        self.memory.learn(bound, labels, key)
        if self.settings.refine_passes:
            self.refiner.refine(self.memory, bound, labels)
        self.memory.commit()

    def count(self, vectors: Tensor, labels: Tensor, accel: Tensor | None, context: Name) -> None:
        """Bind windows to their context, and add them to the open counters."""
        self.memory.learn(self.bind(vectors, accel, context), labels, context_key(context))

    def bind(self, vectors: Tensor, accel: Tensor | None, context: Name) -> Tensor:
        """Bind training windows to their context, which is known from here on."""
        self.check_context_key(context)
        key = context_key(context)
        (bound,) = self.context(vectors, accel, key)
        if str(context) not in map(str, self.blueprint.contexts):
            self.describe(contexts=[*self.blueprint.contexts, context])
        self.context.learn(accel, key)
        return bound

    def check_context_key(self, context: Name) -> None:
        for known in self.blueprint.contexts:
            if str(known) != str(context) and context_key(known) == context_key(context):
                raise InputError(f"the context {context!r} hashes like {known!r}; rename it")

    def add_labels(self, labels: Sequence[Name]) -> None:
        """``labels`` begins with the known ones."""
        if len(labels) > self.memory.classes:
            self.memory.add_classes(len(labels) - self.memory.classes)
            self.describe(labels=list(labels))

    def unnamed_context(self, labels: list[int]) -> Name:
        """New gestures join the latest context. Known ones, shown again, begin another."""
        contexts = self.blueprint.contexts
        if contexts and not self.memory.steps[labels].any():
            return contexts[-1]
        return next(number for number in count(1) if str(number) not in map(str, contexts))

    def _steps(self, recordings: Recordings) -> list[tuple[Name | None, list[int]]]:
        """Each context in order of appearance, with the indices of its recordings."""
        steps: dict[str, tuple[Name | None, list[int]]] = {}
        for index, recording in enumerate(recordings):
            steps.setdefault(str(recording.context), (recording.context, []))[1].append(index)
        first_fit = not self.blueprint.contexts
        pooled = self.settings.pool_contexts and self.settings.context != "orthogonal"
        if first_fit and pooled and len(steps) > 1:
            return [(POOL_SEPARATOR.join(steps), list(range(len(recordings))))]
        return list(steps.values())

    def joined_accel(self, recordings: list[Recording]) -> Tensor | None:
        means = [self.window_accel(recording.accel) for recording in recordings]
        present = [each for each in means if each is not None]
        return torch.cat(present) if len(present) == len(means) else None

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Moves to a device, but ignores casts such as ``half()``, which would change the bits."""

        def keeping_type(tensor: Tensor) -> Tensor:
            changed = fn(tensor)
            return changed if changed.dtype == tensor.dtype else tensor.to(changed.device)

        return super()._apply(keeping_type, recurse)
