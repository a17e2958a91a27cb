"""Each encoder's tables, and the plain definition of what a device computes from them."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeGuard, TypeVar

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from hdtorch import nn, ops
from hdtorch.errors import InputError
from hdtorch.export.device.tables import (
    Integers,
    Packed,
    Table,
    integers,
    number_table,
    vector_table,
)
from hdtorch.nn.covariance import WEIGHT_BITS, CovarianceEncoder, triangle
from hdtorch.nn.items import Items
from hdtorch.ops.arithmetic import INPUT_LIMIT, OUTPUT_LIMIT
from hdtorch.ops.logarithm import LOG_TABLE, integer_log
from hdtorch.ops.resolvent import resolvent

_PROBE_WINDOWS = 64
_TABLE_BITS = {torch.bool: 1, torch.uint8: 8, torch.int8: 8, torch.int16: 16, torch.int32: 32}

BuiltIn = TypeVar("BuiltIn", bound=nn.Encoder)


@dataclass(frozen=True)
class DeviceEncoder(ABC):
    """``name`` is the class of the module, and ``inputs`` counts the features of a segment."""

    name: str
    inputs: int
    dim: int
    ngram: int

    @abstractmethod
    def tables(self) -> dict[str, Table]: ...


@dataclass(frozen=True)
class Projecting(DeviceEncoder):
    """An encoder that takes the signs of a weighted sum of ``(count, words)`` ``items``.

    ``rule`` is that of the automaton that generates the items, or 0 if they are random.
    """

    items: Packed
    rule: int

    @abstractmethod
    def encode(self, features: Integers) -> Tensor:
        """``(segments, inputs)`` to ``(windows, words)``."""

    def project(self, weights: Integers) -> Tensor:
        return ops.project(torch.from_numpy(weights), torch.from_numpy(self.items), self.dim)

    def tables(self) -> dict[str, Table]:
        return {"items": vector_table(self.items, self.dim, "a vector for each input")}


@dataclass(frozen=True)
class SpatioTemporal(Projecting):
    def encode(self, features: Integers) -> Tensor:
        return ops.ngram(self.project(features), self.dim, self.ngram)


@dataclass(frozen=True)
class Whitening(Projecting):
    """``matrix`` is ``(outputs, inputs)``. The module ``nn.whitening`` has the equations."""

    floor: Integers
    centre: Integers
    matrix: Integers
    shift: int
    offsets: Integers

    @property
    def rounding(self) -> int:
        """What is added before the shift, so that it rounds to the nearest."""
        return (1 << self.shift) // 2

    def window_values(self, features: Integers) -> Integers:
        logs = integer_log(features[:, : len(self.floor)] + self.floor)
        return sliding_window_view(logs, self.ngram, axis=0).sum(-1)

    def encode(self, features: Integers) -> Tensor:
        sums = self.window_values(features)
        centred = (sums - self.centre).clip(-INPUT_LIMIT, INPUT_LIMIT)
        whitened = (centred @ self.matrix.T + self.rounding) >> self.shift
        offsets = np.tile(self.offsets, (len(sums), 1))
        return self.project(np.hstack([whitened.clip(-OUTPUT_LIMIT, OUTPUT_LIMIT), offsets]))

    def tables(self) -> dict[str, Table]:
        return super().tables() | {
            "floor": number_table(self.floor, 16, "added to each feature before the logarithm"),
            "log_table": number_table(LOG_TABLE, 8, "64 log2(1 + (i + 0.5) / 64)"),
            "centre": number_table(self.centre, 32, "subtracted from each window's sum of logs"),
            "matrix": number_table(self.matrix, 8, f"by output; shift right by {self.shift}"),
            "offsets": number_table(self.offsets, 8, "constant inputs after the whitened ones"),
        }


@dataclass(frozen=True)
class Covariance(Whitening):
    """``whiteners`` has a square matrix for each block of channels, one band after the other."""

    whiteners: list[Integers]

    def window_values(self, features: Integers) -> Integers:
        entries = sliding_window_view(features[:, len(self.floor) :], self.ngram, axis=0).sum(-1)
        triangles = torch.from_numpy(entries).split([triangle(len(w)) for w in self.whiteners], 1)
        resolvents = torch.cat(
            list(map(resolvent, triangles, map(torch.tensor, self.whiteners))), 1
        )
        weighted = (resolvents.numpy() * self.ngram) >> WEIGHT_BITS
        return np.hstack([super().window_values(features), weighted])

    @property
    def flat_whiteners(self) -> Integers:
        return np.concatenate([whitener.ravel() for whitener in self.whiteners])

    def tables(self) -> dict[str, Table]:
        sizes = [len(whitener) for whitener in self.whiteners]
        return super().tables() | {
            "blocks": number_table(sizes, 8, "the channels in each matrix, by band and block"),
            "whiteners": number_table(self.flat_whiteners, 16, "each matrix's, row by row"),
        }


@dataclass(frozen=True)
class SelfDescribed(DeviceEncoder):
    """A user's encoder. Its tables can be written, but only the user has the code to run them."""

    given: dict[str, Table]

    def tables(self) -> dict[str, Table]:
        return {f"encoder_{name}": table for name, table in self.given.items()}


def describe_encoder(encoder: nn.Encoder, feature_bits: int) -> DeviceEncoder:
    """A built-in encoder's description also serves a subclass that computes the same bits."""
    name = type(encoder).__name__
    built_in = _describe_built_in(encoder)
    if built_in is not None and _computes_as(built_in, encoder, feature_bits):
        return built_in
    tables = encoder.device_tables()
    if tables is None and built_in is not None:
        raise InputError(
            f"the encoder {name} gives other bits than a device would from its tables; keep the "
            "built-in modules, and keep the floor in whole numbers"
        )
    if not isinstance(tables, Mapping):
        raise _no_device_code(encoder)
    given = {key: _given_table(name, key, values) for key, values in tables.items()}
    return SelfDescribed(*_sizes(encoder), given)


def require_description(encoder: nn.Encoder) -> None:
    """Refuse an encoder that is neither derived from a built-in one nor describes itself."""
    if _describe_built_in(encoder) is None and encoder.device_tables() is None:
        raise _no_device_code(encoder)


def adapt_to_integers(encoder: nn.Encoder, units: Tensor) -> None:
    """Make an encoder that has seen float features take integers, ``units`` times as large."""
    if _is_like(encoder, nn.WhiteningEncoder):
        encoder.rescale(units)
    elif not _is_like(encoder, nn.SpatioTemporalEncoder):
        raise InputError(
            f"the encoder {type(encoder).__name__} was calibrated on float features, and a device "
            "has integers; train with feature_bits=16"
        )
    elif len(units.unique()) > 1:  # A sum keeps its sign only if all its terms grow alike.
        raise InputError(
            "integer sums would change the balance of several features in the spatiotemporal "
            "encoder; train with one feature, or with feature_bits=16"
        )


def _no_device_code(encoder: nn.Encoder) -> InputError:
    return InputError(
        f"the custom encoder {type(encoder).__name__} has no device code, so it cannot be "
        "quantized. Let device_tables give its tables by name, to export them as memory images; "
        "or derive it from a built-in encoder, and leave forward as it is"
    )


def _is_like(encoder: nn.Encoder, built_in: type[BuiltIn]) -> TypeGuard[BuiltIn]:
    """Whether it is that encoder, or a subclass of it with the same ``forward``."""
    return isinstance(encoder, built_in) and type(encoder).forward is built_in.forward


def _describe_built_in(encoder: nn.Encoder) -> Projecting | None:
    if _is_like(encoder, nn.SpatioTemporalEncoder):
        return SpatioTemporal(*_sizes(encoder), *_items(encoder.items))
    if not _is_like(encoder, nn.WhiteningEncoder):
        return None
    projection = encoder.projection
    whitening = (
        *_sizes(encoder),
        *_items(projection.items),
        integers(encoder.floor),
        integers(projection.centre),
        integers(projection.matrix.T),
        int(projection.shift),
        integers(projection.offsets),
    )
    if isinstance(encoder, CovarianceEncoder):
        return Covariance(*whitening, list(map(integers, encoder.block_whiteners())))
    return Whitening(*whitening)


def _sizes(encoder: nn.Encoder) -> tuple[str, int, int, int]:
    return type(encoder).__name__, encoder.channels, encoder.dim, encoder.ngram


def _items(items: Items) -> tuple[Packed, int]:
    rule = items.rule if isinstance(items, nn.AutomatonItems) else 0
    return items.vectors.numpy(), rule


def _computes_as(description: Projecting, encoder: nn.Encoder, feature_bits: int) -> bool:
    """Whether the two agree on a sample of features, from nothing to full scale."""
    shape, random = (_PROBE_WINDOWS + encoder.ngram, encoder.channels), np.random.default_rng(0)
    alike = random.random(shape) * 2 ** np.linspace(0, feature_bits, shape[0])[:, None]
    far_apart = random.random(shape) * 2 ** random.uniform(0, feature_bits, shape)
    features = integers(np.vstack([alike, far_apart]))
    return torch.equal(encoder(torch.from_numpy(features).int()), description.encode(features))


def _given_table(encoder: str, name: str, values: Tensor) -> Table:
    if not isinstance(name, str) or not re.fullmatch("[a-z][a-z0-9_]{0,39}", name):
        raise InputError(
            f"{encoder} names a table {name!r}; use a small letter, and then small letters, "
            "digits and underscores"
        )
    is_integer = isinstance(values, Tensor) and values.dtype in _TABLE_BITS
    if not is_integer or values.ndim > 2 or values.numel() == 0:
        raise InputError(
            f"the table {name} of {encoder} must be a tensor of truth values or of integers of up "
            "to 32 bits, shaped (rows, elements) or (elements,)"
        )
    return number_table(values, _TABLE_BITS[values.dtype], f"a table of {encoder}")
