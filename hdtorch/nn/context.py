"""Context binding: a vector for the limb's position that keeps contexts apart in one prototype."""

import math
import re
import zlib
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from hdtorch import ops
from hdtorch.errors import InputError, require_range
from hdtorch.nn.growing import GrowingModule, with_rows
from hdtorch.nn.items import LevelItems
from hdtorch.nn.relaxation import check_signs, refuse_gradient
from hdtorch.nn.seeds import Seed
from hdtorch.ops.bits import bipolar, truncate
from hdtorch.ops.seeding import Purpose, key_for, vectors_for
from hdtorch.ops.tracing import layers_of

CLASSIFIER_DIM = 316
_NAMED = 1 << 30


def context_key(name: object) -> int:
    """A 31-bit number for a context, the same in whatever order contexts arrive.

    A whole number below 2**30 is its own key, which is how a device names new contexts.
    """
    text = str(name)
    if re.fullmatch("0|[1-9][0-9]{0,9}", text) and int(text) < _NAMED:
        return int(text)
    return _NAMED | zlib.crc32(text.encode(errors="backslashreplace")) % _NAMED


def measure_gravity(accel: Tensor) -> tuple[float, int]:
    """A power of two that scales gravity to about 2,048 to 4,096 codes, and gravity in those."""
    gravity = float(accel.cpu().norm(dim=-1).median())
    if gravity == 0:
        raise InputError("the accelerometer reads zero; it must include gravity")
    scale = 2.0 ** (11 - math.floor(math.log2(gravity)))
    return scale, round(gravity * scale)


class Context(GrowingModule):
    """No context binding, and the base of the others.

    A subclass defines ``forward``, and ``calibrate`` and ``learn`` if it has anything to learn.
    To pass a gradient on, it defines ``relaxed`` too.

    >>> class SwapInOddContexts(Context):
    ...     def forward(self, vectors, accel, key):
    ...         choices = [vectors, vectors.flip(-1)]
    ...         return choices if key is None else [choices[key % 2]]
    >>> len(SwapInOddContexts()(ops.random(10, dim=64), accel=None, key=None))
    2
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "forward" in vars(cls) and "relaxed" not in vars(cls):
            cls.relaxed = Context.relaxed  # type: ignore[method-assign]  # A parent's would differ.

    def calibrate(self, accel: Tensor | None) -> None:
        """Learn from the first training data, if there is anything to learn.

        Args:
            accel: ``(recordings, 3)`` mean accelerations, or ``None`` if there are none.
        """

    def learn(self, accel: Tensor | None, key: int) -> None:
        """Take note of training windows from a context.

        Args:
            accel: ``(windows, 3)`` mean accelerations, or ``None`` if there are none.
            key: the number of the context.
        """

    def forward(self, vectors: Tensor, accel: Tensor | None, key: int | None) -> list[Tensor]:
        """Bind windows to their context.

        Args:
            vectors: ``(windows, words)``.
            accel: ``(windows, 3)`` mean accelerations, or ``None`` if there are none.
            key: the number of the context, or ``None`` if it is not known.

        Returns:
            The ``(windows, words)`` vectors, once for each context that they may belong to.
        """
        return [vectors]

    def relaxed(self, signs: Tensor, accel: Tensor | None, key: int | None) -> list[Tensor]:
        """Bind as ``forward`` does, in floats that pass a gradient on to the signs.

        A subclass that defines only ``forward`` gets the right values, and an error if the signs
        ask for a gradient.

        Args:
            signs: ``(windows, dim)`` floats of +1 and -1, as an encoder's ``relaxed`` gives them.
            accel: ``(windows, 3)`` mean accelerations, or ``None`` if there are none.
            key: the number of the context, or ``None`` if it is not known.

        Returns:
            The ``(windows, dim)`` signs, once for each context that they may belong to.

        >>> context, signs = OrthogonalContext(dim=64), torch.ones(10, 64)
        >>> (bound,) = context.relaxed(signs, accel=None, key=2)
        >>> ops.pack(bound < 0).equal(context(ops.pack(signs < 0), accel=None, key=2)[0])
        True
        """
        if type(self).forward is Context.forward:
            return [signs]
        refuse_gradient(self, signs)
        bound = self(ops.pack(signs < 0), accel, key)
        return [bipolar(each, signs.shape[-1]).to(signs.dtype) for each in bound]


def _bind_signs(signs: Tensor, vectors: Tensor, dim: int) -> Tensor:
    check_signs(signs, dim)
    return signs * bipolar(vectors, dim).to(signs.dtype)


class AccelerometerContext(Context):
    """Binds with the levels of the three axes, so that near positions get similar vectors.

    Args:
        dim: the bits in a hypervector.
        levels: the levels of each axis, from minus to plus one gravity as ``calibrate`` finds it.
        distance: the bits between neighbouring levels. By default the ends are orthogonal.
        seed: the levels' vectors follow from it.

    >>> context, down = AccelerometerContext(dim=1024), torch.tensor([[0.0, 0.0, -9.8]])
    >>> context.calibrate(down)
    >>> context.encode(down).shape
    torch.Size([1, 32])

    Zhou et al. 2021, Section II-B.
    """

    scale: Tensor
    gravity: Tensor

    def __init__(
        self, dim: int, *, levels: int = 8, distance: int | None = None, seed: int = 0
    ) -> None:
        super().__init__()
        require_range("accelerometer levels", levels, 2, 256)
        self.dim = dim
        self.levels = levels
        seeds = [key_for(seed, Purpose.LEVELS, 2 + axis) for axis in range(3)]
        self.axes = nn.ModuleList(LevelItems(levels, dim, distance=distance, seed=s) for s in seeds)
        self.register_buffer("scale", torch.tensor(1.0, dtype=torch.float32))
        self.register_buffer("gravity", torch.tensor(0, dtype=torch.int32))

    def calibrate(self, accel: Tensor | None) -> None:
        scale, gravity = measure_gravity(self._required(accel))
        self.scale, self.gravity = (
            self.scale.new_full((), scale),
            self.gravity.new_full((), gravity),
        )

    def codes(self, accel: Tensor) -> Tensor:
        """Turn accelerations into the 16-bit codes that a device takes.

        Args:
            accel: ``(..., 3)``, in the units of the training data.

        Returns:
            ``(..., 3)`` codes.
        """
        return (accel.detach() * self.scale).round().clamp(-32768, 32767).int()

    def encode(self, accel: Tensor | None) -> Tensor:
        """Find each window's context vector.

        Args:
            accel: ``(windows, 3)`` mean accelerations.

        Returns:
            ``(windows, words)``.
        """
        span = (2 * self.gravity).clamp(min=1)
        levels = (self.codes(self._required(accel)) + self.gravity) * self.levels // span
        levels = levels.clamp(0, self.levels - 1).long()  # ONNX has no narrower indices.
        x, y, z = (items(levels[..., axis]) for axis, items in enumerate(self.axes))
        return x ^ y ^ z

    def forward(self, vectors: Tensor, accel: Tensor | None, key: int | None) -> list[Tensor]:
        return [ops.bind(vectors, self.encode(accel))]

    def relaxed(self, signs: Tensor, accel: Tensor | None, key: int | None) -> list[Tensor]:
        return [_bind_signs(signs, self.encode(accel), self.dim)]

    @staticmethod
    def _required(accel: Tensor | None) -> Tensor:
        if accel is None:
            raise InputError(
                "context='accelerometer' needs accelerometer data, and these recordings have "
                "none; give accel, or choose another context"
            )
        return accel


class OrthogonalContext(Context):
    """Binds with a random vector for each context.

    When the caller does not give the context, a 316-bit classifier finds it from the
    accelerometer. Without that either, every known context is tried. A compiled or exported graph
    cannot tell beforehand whether the classifier was trained. Given an acceleration and no key, it
    has one result for each known context, and they are all the same if the classifier decides.

    Args:
        dim: the bits in a hypervector.
        levels, distance: those of the classifier's ``AccelerometerContext``.
        seed: all vectors follow from it.

    >>> context, vectors = OrthogonalContext(dim=1024), ops.random(10, dim=1024)
    >>> context.learn(accel=None, key=1)
    >>> context.learn(accel=None, key=2)
    >>> len(context(vectors, None, key=2)), len(context(vectors, None, key=None))
    (1, 2)

    Zhou et al. 2021, Sections II-B and II-C.
    """

    growing = ("keys", "vectors", "counters", "examples")
    keys: Tensor
    vectors: Tensor
    counters: Tensor
    examples: Tensor
    seed_tensor: Tensor
    seed = Seed()

    def __init__(
        self, dim: int, *, levels: int = 8, distance: int | None = None, seed: int = 0
    ) -> None:
        super().__init__()
        self.dim, self.seed = dim, seed
        self.classifier_dim = min(dim, CLASSIFIER_DIM)
        self.accelerometer = AccelerometerContext(dim, levels=levels, distance=distance, seed=seed)
        self.register_buffer("keys", torch.zeros(0, dtype=torch.int32))
        self.register_buffer("vectors", torch.zeros(0, ops.words(dim), dtype=torch.int32))
        self.register_buffer("counters", torch.zeros(0, self.classifier_dim, dtype=torch.int32))
        self.register_buffer("examples", torch.zeros(0, dtype=torch.int32))

    def calibrate(self, accel: Tensor | None) -> None:
        if accel is not None:
            self.accelerometer.calibrate(accel)

    def learn(self, accel: Tensor | None, key: int) -> None:
        if key not in self.keys.tolist():
            for name in self.growing:
                rows = self.get_buffer(name)
                setattr(self, name, with_rows(rows, len(rows) + 1))
            self.keys[-1], self.vectors[-1] = key, self.vector(key)
        if accel is not None and self.accelerometer.gravity:
            index = self.keys.tolist().index(key)
            everyone = torch.ones(len(accel), 1, dtype=torch.bool, device=accel.device)
            sums = ops.accumulate(self._short(accel), everyone, self.classifier_dim)
            # They are replaced, since inference mode may have made them, which forbids writing.
            self.counters, self.examples = self.counters.clone(), self.examples.clone()
            self.counters[index] += sums[0]
            self.examples[index] += len(accel)

    def vector(self, key: int) -> Tensor:
        """Find a context's vector.

        Args:
            key: the number of the context.

        Returns:
            ``(words,)``.
        """
        return vectors_for(key_for(self.seed_tensor, Purpose.CONTEXT, key), self.dim)

    def positions(self) -> Tensor:
        """Bundle the accelerations that were seen in each context.

        Returns:
            ``(contexts, words)`` prototypes of the small classifier.
        """
        ties = key_for(self.seed_tensor, Purpose.CONTEXT_TIE, self.keys)
        return ops.threshold(self.counters, vectors_for(ties, self.classifier_dim))

    def classify(self, accel: Tensor) -> Tensor:
        """Find each window's context from its acceleration.

        Args:
            accel: ``(windows, 3)`` mean accelerations.

        Returns:
            ``(windows,)`` indices into ``keys``.
        """
        return ops.nearest(self._short(accel), self.positions())[1]

    def forward(self, vectors: Tensor, accel: Tensor | None, key: int | None) -> list[Tensor]:
        return [ops.bind(vectors, each) for each in self._choices(accel, key, self.classify)]

    def relaxed(self, signs: Tensor, accel: Tensor | None, key: int | None) -> list[Tensor]:
        choices = self._choices(accel, key, self._classify_without_a_kernel)
        return [_bind_signs(signs, each, self.dim) for each in choices]

    def _choices(
        self, accel: Tensor | None, key: int | None, classify: Callable[[Tensor], Tensor]
    ) -> list[Tensor]:
        """The context vectors that come into question, each for all windows or for every one."""
        if key is not None:
            return [self.vector(key)]
        if accel is None or len(self.keys) == 0:
            return list(self.vectors.unbind())
        if not (torch.compiler.is_compiling() or self.examples.is_meta):
            is_trained = layers_of(self.examples)[-1] > 0  # Under vmap, of all stacked modules.
            if is_trained.all():
                return [self.vectors[classify(accel)]]
            if not is_trained.any():
                return list(self.vectors.unbind())
        found, decides = self.vectors[classify(accel)], (self.examples > 0).all()
        return [torch.where(decides, found, each) for each in self.vectors.unbind()]

    def _classify_without_a_kernel(self, accel: Tensor) -> Tensor:
        differing = self._short(accel).unsqueeze(-2) ^ self.positions()
        return ops.unpack(differing, self.classifier_dim).sum(-1).argmin(-1)

    def _load_from_state_dict(self, *arguments: Any) -> None:
        self.seed = self.seed  # `to_empty` loses its buffer.
        super()._load_from_state_dict(*arguments)

    def _short(self, accel: Tensor) -> Tensor:
        return truncate(self.accelerometer.encode(accel), self.classifier_dim)
