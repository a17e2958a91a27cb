"""The modules of a fitted HD classifier: an embedding, with prototypes as its head."""

import copy
from typing import Any

import torch
from torch import Tensor

from hdtorch.data.names import Name
from hdtorch.errors import InputError
from hdtorch.models.embedding.module import Embedding
from hdtorch.models.embedding.parts import Parts, build_encoder, custom_part
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.blueprint import NAMES_UP_TO_VERSION_3, Blueprint
from hdtorch.models.hd.profile import Examples, Profile
from hdtorch.models.settings import CUSTOM, Settings
from hdtorch.nn import (
    AccelerometerContext,
    Context,
    ExampleAccumulation,
    FeatureExtractor,
    MaskMerge,
    Merge,
    OrthogonalContext,
    PrototypeAccumulation,
    PrototypeMemory,
    RandomItems,
    Superposition,
    WhiteningEncoder,
)
from hdtorch.nn.channels import Rotation
from hdtorch.nn.context import context_key
from hdtorch.nn.covariance import Ring
from hdtorch.nn.equalizer import Equalizer
from hdtorch.nn.growing import cloned
from hdtorch.nn.refinement import Refiner


class Pipeline(Embedding):
    """Each hypervector is bound by ``context``, and ``memory`` gives its distance to each class."""

    blueprint: Blueprint

    def __init__(
        self, blueprint: Blueprint, parts: Parts, extractor: FeatureExtractor | None = None
    ) -> None:
        super().__init__(blueprint, parts, extractor)
        settings, rows, channels = blueprint.settings, self.equalizer.rows, blueprint.channels
        self.context = build_context(settings, parts)
        self.memory = build_memory(settings, parts, len(blueprint.labels))
        self.refiner = Refiner(settings.dim, settings.refine_passes, settings.separate_slots + 1)
        features, kept = len(settings.features), len(blueprint.ring)
        inputs = self.encoder.channels if settings.encoder == "covariance" else features * kept
        self.profile = Profile(features, channels, inputs, kept)
        self.examples = Examples(rows, channels)
        # The one that labels were last learned through, which undoing `adapt` goes back to.
        self.taught_equalizer = Equalizer(rows, channels)

    def head(self, vectors: Tensor, windows: Windows) -> Tensor:
        """``(windows, classes)`` Hamming distances."""
        if len(vectors) == 0:
            return vectors.new_empty(0, self.memory.classes)
        if self.settings.context == "none":
            return self.memory(vectors)
        # Recordings are searched together if as much is known of their contexts.
        groups: dict[tuple[str | None, bool], list[int]] = {}
        for index, context in enumerate(windows.contexts):
            has_accel = bool(windows.accels) and windows.accels[index] is not None
            known = str(context) if self._is_told(context) else None
            groups.setdefault((known, has_accel), []).append(index)
        if len(groups) <= 1:
            return self.search(vectors, windows.accel(), next(iter(windows.contexts), None))
        distances = vectors.new_empty(len(vectors), self.memory.classes)
        for (known, _), members in groups.items():
            rows = windows.of_recordings(members).to(self.device)
            distances[rows] = self.search(vectors[rows], windows.accel(members), known)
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

    @property
    def earlier_rotations(self) -> list[Rotation]:
        """Those at which labels were learned before the present one.

        If labels were only ever learned at one, ``align`` has moved that, and it is not kept.
        """
        taught = self.blueprint.rotations
        return [each for each in taught if each != self.channels.rotation and len(taught) > 1]

    def check_state(self) -> None:
        """Refuse loaded tensors whose numbers of rows disagree."""
        self.memory.check_state(len(self.blueprint.labels))
        consistent = len(self.refiner.anchors) == len(self.refiner.anchor_labels)
        consistent &= self.profile.is_consistent(len(self.blueprint.labels))
        consistent &= self.examples.is_consistent(len(self.blueprint.labels))
        consistent &= self.equalizer.is_consistent() and self.taught_equalizer.is_consistent()
        if self.settings.context == "orthogonal":
            rows = {len(self.context.get_buffer(name)) for name in self.context.growing}
            consistent &= rows == {len(self.blueprint.contexts)}
        if not consistent:
            raise InputError("its tensors do not fit together")

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        for old, new in NAMES_UP_TO_VERSION_3.items():
            for key in [key for key in state if key.startswith(prefix + old)]:
                state[key.replace(prefix + old, prefix + new)] = state.pop(key)
        super()._load_from_state_dict(state, prefix, *rest)

    def _is_told(self, context: Name | None) -> bool:
        """Whether a window that is said to be of this context is bound with it."""
        is_known = context is not None and self.blueprint.has_context(context)
        return is_known and self.settings.context_source == "auto"


def with_seed(original: Pipeline, seed: int) -> Pipeline:
    """A copy for another seed. It must have learned nothing, and have no context or custom part."""
    pipeline, settings = cloned(original), original.settings.model_copy(update={"seed": seed})
    pipeline.blueprint = original.blueprint.model_copy(update={"settings": settings})
    if isinstance(pipeline.encoder, WhiteningEncoder):
        projection = pipeline.encoder.projection
        projection.items = RandomItems(len(projection.items.vectors), settings.dim, seed=seed)
    else:
        pipeline.encoder = build_encoder(settings, {}, Ring(pipeline.blueprint.ring))
    memory = pipeline.memory
    memory.seed, memory.superposition = seed, copy.copy(memory.superposition)
    memory.eviction_seed = seed if settings.eviction_seed is None else settings.eviction_seed
    return pipeline


def build_context(settings: Settings, parts: Parts) -> Context:
    if settings.context == CUSTOM:
        return custom_part(parts, "context")
    if settings.context == "none":
        return Context()
    kind = OrthogonalContext if settings.context == "orthogonal" else AccelerometerContext
    levels, distance = settings.accel_levels, settings.accel_distance
    return kind(settings.dim, levels=levels, distance=distance, seed=settings.seed)


def build_superposition(settings: Settings, parts: Parts) -> Superposition:
    if settings.superposition == CUSTOM:
        return custom_part(parts, "superposition")
    rules = {
        "examples": ExampleAccumulation(),
        "prototypes": PrototypeAccumulation(),
        "merge": Merge(settings.merge_weight),
        "mask": MaskMerge(),
    }
    return rules[settings.superposition]


def build_memory(settings: Settings, parts: Parts, classes: int) -> PrototypeMemory:
    return PrototypeMemory(
        classes,
        settings.dim,
        superposition=build_superposition(settings, parts),
        separate_slots=settings.separate_slots,
        protected_slots=settings.protected_slots,
        eviction=settings.eviction,
        eviction_seed=settings.eviction_seed,
        saturate=settings.feature_bits is not None,
        seed=settings.seed,
    )
