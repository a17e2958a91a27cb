"""Encoders: the features of a few successive segments to one hypervector."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn

from hdtorch import ops
from hdtorch.errors import InputError, require_range, unknown, warn
from hdtorch.nn import relaxation
from hdtorch.nn.growing import LoadableModule
from hdtorch.nn.items import AutomatonItems, Items, RandomItems
from hdtorch.nn.stacking import end_to_end, stacked
from hdtorch.nn.whitening import Group, WhitenedProjection
from hdtorch.ops.algebra import log_sums
from hdtorch.ops.arithmetic import as_floats, quantile
from hdtorch.ops.bits import bipolar
from hdtorch.ops.dispatch import is_plain
from hdtorch.ops.logarithm import LOG_TABLE, OCTAVE
from hdtorch.ops.tracing import has_values, is_batched

MAX_NGRAM = 100
ACCELERATOR_WINDOWS = 1 << 17  # At a time. Smaller batches suit a CPU's cache, but cost launches.
_CALIBRATION_ROWS = 8192
_CHUNK_BITS = 1 << 25
_FAINTEST = 2.0**-8  # Of a strong feature. Below that, 16-bit codes are mostly rounding.
_STRONG = 0.95  # The quantile of each segment's largest feature.


class Encoder(LoadableModule):
    """The base of encoders. Subclass it, and define ``forward``.

    Each window's hypervector may depend on its own segments alone. Keep what ``calibrate`` learns
    in buffers of a fixed shape, as nothing else reaches the model file.

    Args:
        channels: the features in a segment, of all kinds and electrodes together.
        dim: the bits in a hypervector.
        ngram: the segments in a window.

    Shape:
        ``(..., segments, channels)`` to ``(..., segments - ngram + 1, words)``.

    >>> class AboveTheMean(Encoder):
    ...     def forward(self, features):
    ...         sums = features.unfold(-2, self.ngram, 1).sum(-1)
    ...         return ops.pack(sums > sums.mean(-1, keepdim=True))
    >>> AboveTheMean(channels=64, dim=64, ngram=5)(torch.rand(80, 64)).shape
    torch.Size([76, 2])
    """

    def __init__(self, channels: int, dim: int, ngram: int) -> None:
        super().__init__()
        require_range("ngram", ngram, 1, MAX_NGRAM)
        self.channels, self.dim, self.ngram = channels, dim, ngram

    def calibrate(self, features: Tensor, starts: Tensor, labels: Tensor) -> None:
        """Learn from the first training data, if there is anything to learn.

        Args:
            features: ``(segments, channels)``, all recordings end to end.
            starts: the first segment of each window that lies within one recording.
            labels: the class index of each of those windows.
        """

    def relaxed(self, features: Tensor) -> Tensor:
        """Encode as ``forward`` does, in floats whose gradient reaches the features.

        The values are exact, and the gradient is that of a smooth encoder. A subclass that defines
        only ``forward`` gets the right values, and an error if the features ask for a gradient.

        Args:
            features: ``(..., segments, channels)``, which must be finite.

        Returns:
            ``(..., windows, dim)`` of +1 and -1, in ``float32`` unless the features are
            ``float64``.

        >>> encoder, features = SpatioTemporalEncoder(8, dim=100), torch.rand(20, 8)
        >>> signs = encoder.relaxed(features.requires_grad_())
        >>> ops.pack(signs < 0).equal(encoder(features)), signs.requires_grad
        (True, True)
        """
        relaxation.refuse_gradient(self, features)
        return bipolar(self(features), self.dim).to(relaxation.float_type(features))

    def device_tables(self) -> Mapping[str, Tensor] | None:
        """Describe an encoder of your own, so that it can be quantized and written as images.

        Returns:
            The tables that your device code needs, by name, or ``None`` if there is no such code.
            Each is ``(rows, elements)`` or ``(elements,)``, of truth values or of integers of up
            to 32 bits. Its type sets the width of an element in the image.
        """
        return None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "forward" in vars(cls) and "relaxed" not in vars(cls):
            cls.relaxed = Encoder.relaxed  # type: ignore[method-assign]  # A parent's would differ.

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # torchhd's tensors, which a user's encoder may hold, can be cloned but not deep-copied.
        for tensor in (*self.parameters(), *self.buffers()):
            if type(tensor) not in (Tensor, nn.Parameter):
                memo[id(tensor)] = tensor.detach().clone()
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def _check(self, features: Tensor) -> None:
        if features.ndim < 2 or features.shape[-1] != self.channels:
            raise InputError(
                f"expected features shaped (..., segments, {self.channels}), "
                f"got {tuple(features.shape)}"
            )
        if features.shape[-2] < self.ngram:
            raise InputError(f"a window takes {self.ngram} segments, got {features.shape[-2]}")


class SpatioTemporalEncoder(Encoder):
    """The sign of the channels' items weighted by their features, bound over ``ngram`` segments.

    It needs dozens of channels and is blind to amplitude; see ``WhiteningEncoder``.

    Args:
        channels: the features in a segment.
        dim: the bits in a hypervector.
        ngram: the segments in a window.
        items: ``"random"``, ``"rule30"``, ``"rule90"`` or an item memory.
        seed: the items follow from it.

    Shape:
        ``(..., segments, channels)`` to ``(..., segments - ngram + 1, words)``.

    >>> SpatioTemporalEncoder(channels=64, dim=10_000)(torch.rand(2, 80, 64)).shape
    torch.Size([2, 76, 313])

    Moin et al. 2021, Figure 3.
    """

    def __init__(
        self,
        channels: int,
        dim: int = 10_000,
        ngram: int = 5,
        *,
        items: str | Items = "random",
        seed: int = 0,
    ) -> None:
        super().__init__(channels, dim, ngram)
        if items == "random":
            items = RandomItems(channels, dim, seed=seed)
        elif items == "rule30":
            items = AutomatonItems(channels, dim, rule=30, seed=seed)
        elif items == "rule90":
            items = AutomatonItems(channels, dim, rule=90, seed=seed)
        elif isinstance(items, str):
            raise unknown("item memory", items, ["random", "rule30", "rule90"])
        if (len(items.vectors), items.dim) != (channels, dim):
            raise InputError(f"the item memory must hold {channels} vectors of {dim} bits")
        self.items = items

    def forward(self, features: Tensor) -> Tensor:
        self._check(features)
        has_one_sequence = features.ndim == self.items.vectors.ndim  # For each model.
        if has_one_sequence or is_batched(features, self.items.vectors):
            return self._encode(features)
        if features.shape[:-1].numel() * self.dim <= _CHUNK_BITS:
            return self._encode(features)
        # A few sequences at a time, so that the spatial vectors never all exist.
        *batch, segments, _ = features.shape
        shape = (*batch, segments - self.ngram + 1, ops.words(self.dim))
        if is_plain(features):
            result = torch.from_numpy(np.empty(shape, np.int32))  # NumPy asks for huge pages.
        else:
            result = self.items.vectors.new_empty(shape)
        size = _CHUNK_BITS // (segments * self.dim) + 1
        sequences, vectors = features.flatten(0, -3), result.flatten(0, -3)
        for start in range(0, len(sequences), size):
            vectors[start : start + size] = self._encode(sequences[start : start + size])
        return result

    def relaxed(self, features: Tensor) -> Tensor:
        self._check(features)
        with relaxation.without_autocast(features):
            spatial = relaxation.project(features, self.items.vectors, self.dim)
            return relaxation.ngram(spatial, self.ngram).to(relaxation.float_type(features))

    def _encode(self, features: Tensor) -> Tensor:
        return ops.ngram(ops.project(features, self.items.vectors, self.dim), self.dim, self.ngram)


class WhiteningEncoder(Encoder):
    """Log features, summed over the window, whitened, and projected with random offsets.

    It works with few channels and tells rest from a gesture. Call ``calibrate`` before use.
    From the logarithm on it computes in integers, so a device gives the same bits. The page
    "HD computing" has the equations.

    Args:
        channels: the features in a segment. They must not be negative.
        dim: the bits in a hypervector.
        ngram: the segments in a window.
        kinds: how many kinds of feature there are. They follow one another in ``channels``, and
            each may have units of its own.
        shrinkage: how far the covariance is moved towards a multiple of the identity, up to 1.
            With ``None``, it follows from the amount of training data.
        directions: the whitened directions that the planes cut. By default they are a third of
            the features, but at least 16 if there are that many.
        floor: what is added to a feature before its logarithm is taken, as a share of its median.
        least_floor: the least that is added, as a share of a strong feature of that kind. It keeps
            a channel that is mostly quiet from counting as much as one that carries gestures.
        seed: the planes follow from it.

    Shape:
        ``(..., segments, channels)`` to ``(..., segments - ngram + 1, words)``.

    >>> encoder, features = WhiteningEncoder(channels=8, dim=1024), torch.rand(84, 8)
    >>> encoder.calibrate(features, torch.arange(80), labels=torch.arange(80) // 40)
    >>> encoder(features).shape
    torch.Size([80, 32])
    """

    floor: Tensor
    log_table: Tensor

    def __init__(
        self,
        channels: int,
        dim: int = 2048,
        ngram: int = 5,
        *,
        kinds: int = 1,
        shrinkage: float | None = 0.25,
        directions: int | None = None,
        floor: float = 0.01,
        least_floor: float = _FAINTEST,
        seed: int = 0,
    ) -> None:
        super().__init__(channels, dim, ngram)
        self.kinds = kinds
        self.floor_share = floor
        self._least_floor = least_floor
        self._may_be_uncalibrated = True
        self.projection = WhitenedProjection(channels, dim, shrinkage, seed, directions)
        self.register_buffer("floor", torch.ones(channels, dtype=torch.float32))
        self.register_buffer("log_table", torch.tensor(LOG_TABLE).int(), persistent=False)

    def calibrate(self, features: Tensor, starts: Tensor, labels: Tensor) -> None:
        calibrate_together([self], [Sample(features, starts, labels)], features.device)

    def rescale(self, units: Tensor) -> None:
        """Adapt to integer features, when a model that was trained on floats is quantized.

        Args:
            units: ``(channels,)``, how many times larger each integer feature is than the float.
        """
        self.floor.copy_((self.floor * units).round().clamp(1, 65535))
        self.projection.centre[: len(units)] += (self.ngram * OCTAVE * units.log2()).round().int()

    def forward(self, features: Tensor, starts: Tensor | None = None) -> Tensor:
        """Encode windows.

        Args:
            features: ``(..., segments, channels)``.
            starts: the first segments of the windows that are wanted, if not all are. The
                features are then ``(segments, channels)``.

        Returns:
            ``(..., windows, words)``.
        """
        self._check(features)
        if self._may_be_uncalibrated and not torch.compiler.is_compiling():
            self._warn_if_uncalibrated()
        if starts is not None:
            return self.projection(self._window_values(features, starts))
        *batch, segments, _ = features.shape
        rows = torch.arange(features.numel() // self.channels, device=features.device)
        starts = rows.view(*batch, segments)[..., : segments - self.ngram + 1]
        values = self._window_values(features.flatten(0, -2), starts.flatten())
        return self.projection(values).unflatten(0, starts.shape)

    def relaxed(self, features: Tensor, starts: Tensor | None = None) -> Tensor:
        """Encode as ``forward`` does, in floats whose gradient reaches the features.

        Args:
            features: ``(..., segments, channels)``, which must be finite.
            starts: the first segments of the windows that are wanted, if not all are.

        Returns:
            ``(..., windows, dim)`` of +1 and -1, in ``float32`` unless the features are
            ``float64``.

        >>> encoder, features = WhiteningEncoder(channels=8, dim=1024), torch.rand(84, 8)
        >>> encoder.calibrate(features, torch.arange(80), labels=torch.arange(80) // 40)
        >>> ops.pack(encoder.relaxed(features) < 0).equal(encoder(features))
        True
        """
        self._check(features)
        if self._may_be_uncalibrated:
            self._warn_if_uncalibrated()
        with relaxation.without_autocast(features):
            values = self._relaxed_values(features)
            if starts is not None:
                values = values.index_select(-2, starts.clone())  # Inference mode may have made it.
            return self.projection.relaxed(values).to(relaxation.float_type(features))

    def _relaxed_values(self, features: Tensor) -> Tensor:
        """``_window_values`` of every window, as floats with a gradient."""
        return relaxation.log_sums(features, self.floor, self.ngram)

    def _warn_if_uncalibrated(self) -> None:
        """The buffers tell, as a calibration may also have been loaded or swapped in."""
        if not (has_values(self.floor) and has_values(self.projection.centre)):
            return
        if self.projection.centre.any() or (self.floor != 1).any():
            self._may_be_uncalibrated = False
        else:
            warn(
                f"this {type(self).__name__} is not calibrated, so its vectors mean little; call "
                "calibrate first, or load a state"
            )

    def _window_values(self, features: Tensor, starts: Tensor) -> Tensor:
        """What is whitened: the sums of the logarithms of the features that have a floor."""
        return log_sums(features, self.floor, starts, self.ngram)

    def _groups(self) -> list[Group]:
        """The parts of a window's values that are whitened apart, if any are."""
        return []

    def _measure_scales(self, features: Tensor, starts: Tensor) -> None:
        """Learn all that ``_window_values`` needs.

        The floor is added before the logarithm, so that the noise in a faint feature stays small.
        """
        sample = features[:: len(features) // _CALIBRATION_ROWS + 1, : len(self.floor)]
        by_kind = as_floats(sample.float()).T.copy().reshape(self.kinds, -1, len(sample))
        strong = quantile(by_kind.max(1, keepdims=True), _STRONG)
        middle = (len(sample) - 1) // 2
        by_kind.partition(middle)
        floor = np.maximum(self.floor_share * by_kind[..., middle], self._least_floor * strong)
        floor = floor.ravel().clip(min=1e-30)
        floor = floor if features.is_floating_point() else np.ceil(floor)
        self.floor = torch.from_numpy(floor).to(self.floor.device)


def steady_values(encoder: WhiteningEncoder, inputs: Tensor) -> Tensor:
    """What ``encoder.projection`` takes, for windows whose segments all are one row of inputs."""
    starts = encoder.ngram * torch.arange(len(inputs), device=inputs.device)
    return encoder._window_values(inputs.repeat_interleave(encoder.ngram, 0), starts)


class Sample(NamedTuple):
    """The arguments of ``calibrate``."""

    features: Tensor
    starts: Tensor
    labels: Tensor


def calibrate_together(
    encoders: Sequence[WhiteningEncoder], samples: Sequence[Sample], device: torch.device
) -> None:
    """Calibrate encoders of one shape. Their windows' values are computed at once, on ``device``.

    The matrices are found on the host, one by one, as a batch or a GPU would round otherwise.
    """
    for encoder, (features, starts, _) in zip(encoders, samples, strict=True):
        encoder._check(features)
        encoder._measure_scales(features, starts)
    features, starts = end_to_end(
        [each.features for each in samples], [each.starts for each in samples]
    )
    features, starts = features.to(device), starts.to(device)
    together = stacked(encoders, device)
    size = _CALIBRATION_ROWS if features.is_cpu else ACCELERATOR_WINDOWS
    parts = [together._window_values(features, part) for part in starts.split(size, -1)]
    values = parts[0] if len(parts) == 1 else torch.cat(parts, 1)
    for encoder, own, (*_, labels) in zip(encoders, values.cpu(), samples, strict=True):
        encoder.projection.calibrate(own[: len(labels)], labels, encoder._groups())
        encoder._may_be_uncalibrated = False


def encode_at(encoder: Encoder, features: Tensor, starts: Tensor) -> Tensor:
    """The vectors of the windows at these of the ``(segments, channels)``, from any encoder.

    A stacked encoder takes ``(models, windows)`` starts, of which none is before a model's first.
    """
    if type(encoder).forward is WhiteningEncoder.forward:
        return encoder(features, starts.to(features.device))
    if starts.ndim == 1:
        vectors = encoder(features)
        return vectors if len(vectors) == len(starts) else vectors[starts]
    firsts = starts[:, :1]
    segments = firsts + torch.arange(int((starts - firsts).max()) + encoder.ngram)
    vectors = encoder(features[segments.clamp(max=len(features) - 1)])
    return vectors[torch.arange(len(starts)).unsqueeze(1), starts - firsts]
