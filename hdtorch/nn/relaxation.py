"""The steps of ``relaxed``: exact values, with the gradient of a smooth function beside them.

The values equal those of ``ops.reference`` on finite input. They come from plain operations that
ONNX has too, so a float's exponent is found by comparing, and not by reading its bits.
"""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor

from hdtorch.errors import InputError
from hdtorch.ops.arithmetic import INPUT_LIMIT, OUTPUT_LIMIT, fixed_point_bits, integer_matmul
from hdtorch.ops.bits import bipolar
from hdtorch.ops.logarithm import LOG_TABLE, OCTAVE
from hdtorch.ops.resolvent import GAIN, ONE, RIDGE_BITS, lower_triangles, resolvent, symmetric

_MOST_EXPONENT = 127  # Of a float32.
_POWERS = [2.0**exponent for exponent in range(-_MOST_EXPONENT, _MOST_EXPONENT + 1)]
_LEAST_SCALED = 2.0**-95  # `to_fixed_point` scales fainter rows no further.
_SILENCE = 1e-30  # Dividing by less could overflow a gradient.


def without_autocast(tensor: Tensor) -> AbstractContextManager[Any]:
    """Half precision cannot count to ``dim``."""
    if tensor.is_meta or not torch.is_autocast_enabled(tensor.device.type):
        return nullcontext()
    return torch.autocast(tensor.device.type, enabled=False)


def float_type(tensor: Tensor) -> torch.dtype:
    """That of a result: ``float64`` stays, and all else becomes ``float32``."""
    return torch.float64 if tensor.dtype == torch.float64 else torch.float32


def check_signs(signs: Tensor, dim: int) -> None:
    if not signs.is_floating_point() or signs.ndim == 0 or signs.shape[-1] != dim:
        raise InputError(
            f"expected floats of +1 and -1 shaped (..., {dim}), as an encoder's relaxed gives "
            f"them, not {signs.dtype} {tuple(signs.shape)}"
        )


def refuse_gradient(module: object, given: Tensor) -> None:
    """For a user's ``forward``. Signs that silently had no gradient would train nothing."""
    if given.requires_grad and torch.is_grad_enabled():
        raise InputError(
            f"{type(module).__name__} has a forward of its own, whose bits have no gradient; "
            "define relaxed for it too, or detach the input"
        )


def straight_through(exact: Tensor, smooth: Tensor) -> Tensor:
    """The values of ``exact``, with the gradient of ``smooth``, which must be finite."""
    return exact.detach().to(smooth.dtype) + (smooth - smooth.detach())


def by_age(segments: Tensor, ngram: int) -> list[Tensor]:
    """Each window's oldest segment, then each window's next one, and so on."""
    windows = segments.shape[-2] - ngram + 1
    return [segments[..., first : first + windows, :] for first in range(ngram)]


def window_sums(segments: Tensor, ngram: int) -> Tensor:
    """Added up from the oldest on, so that floats round as in ``forward``."""
    oldest, *later = by_age(segments, ngram)
    return sum(later, oldest)


def project(features: Tensor, items: Tensor, dim: int) -> Tensor:
    """The signs of ``ops.project``, with the gradient of ``tanh(sums / norm of the features)``.

    As the items are random signs, that norm is the sums' root mean square, in any units.
    """
    signs = bipolar(items, dim).float()
    if features.is_floating_point():
        whole = to_fixed_point(features.detach().float(), fixed_point_bits(items.shape[0]))
    else:
        whole = features.int()
    smooth = _unit_length(features.float()) @ signs
    return _signs(integer_matmul(whole, signs), smooth)


def project_bytes(inputs: Tensor, items: Tensor, dim: int) -> Tensor:
    """The same for floats that hold signed bytes, whose sums are exact in one product."""
    sums = inputs @ bipolar(items, dim).float()
    return _signs(sums, sums / inputs.square().sum(-1, keepdim=True).sqrt())


def ngram(signs: Tensor, n: int) -> Tensor:
    """``ops.ngram``. A product of signs has a gradient as it is."""
    bound, *older = reversed(by_age(signs, n))
    for age, each in enumerate(older, 1):
        bound = bound * each.roll(age % signs.shape[-1], signs.ndim - 1)
    return bound


def log_sums(features: Tensor, floor: Tensor, ngram: int) -> Tensor:
    """``ops.algebra.log_sums`` of every window, with the gradient of the logarithm."""
    values = features[..., : floor.shape[0]].float()
    # Unlike `clamp`, this has a gradient at zero in every version of torch.
    values = torch.where(values < 0, 0, values) + floor.float()
    exponents = _exponents(values.detach())
    steps = (values.detach() * _power(-exponents) * OCTAVE).long() - OCTAVE
    logs = exponents * OCTAVE + steps.new_tensor(LOG_TABLE)[steps.clamp(0, OCTAVE - 1)]
    return window_sums(straight_through(logs, OCTAVE * values.log2()), ngram)


def whiten(values: Tensor, centre: Tensor, matrix: Tensor, shift: Tensor) -> Tensor:
    """``ops.algebra.whiten``, without the offsets.

    The gradient ignores saturation, as a window far from the training data would else have none.
    """
    centred = values - centre
    divisor = _power(shift.long().unsqueeze(0))
    sums = integer_matmul(centred.detach().clamp(-INPUT_LIMIT, INPUT_LIMIT).int(), matrix)
    rounded = (sums + divisor.int() // 2) // divisor.int()
    smooth = centred @ matrix.float() / divisor
    return straight_through(rounded.clamp(-OUTPUT_LIMIT, OUTPUT_LIMIT), smooth)


def resolvents(entries: Tensor, whole: Tensor, whitener: Tensor) -> Tensor:
    """``ops.resolvent`` of ``whole``, with a gradient for the ``entries`` that it was rounded from.

    Both are ``(rows, entries)``. The result is R = -1 / A, which changes by R dA R. So the
    gradient needs no inversion beside the exact one.
    """
    size = whitener.shape[0]
    exact = resolvent(whole, whitener)
    identity = torch.eye(size, dtype=torch.float32, device=entries.device)
    matrix = symmetric(_within_one(entries.float()), size)
    ridge = _mean_variance(matrix, identity) * 2.0**-RIDGE_BITS
    matrix = whitener.float() @ (matrix + ridge * identity) @ whitener.float()
    matrix = GAIN * matrix / _mean_variance(matrix, identity)
    inverse = symmetric(exact, size).float() / ONE
    return straight_through(exact, ONE * lower_triangles(inverse @ matrix @ inverse))


def to_fixed_point(features: Tensor, bits: int) -> Tensor:
    """``ops.arithmetic.to_fixed_point``."""
    largest = features.abs().amax(-1, keepdim=True).clamp(min=_LEAST_SCALED)
    return (features * _power(bits - 1 - _exponents(largest))).round().int()


def _exponents(values: Tensor) -> Tensor:
    """Of positive floats. Beside a power of two the logarithm may round the wrong way."""
    guess = values.log2().floor().long().clamp(1 - _MOST_EXPONENT, _MOST_EXPONENT - 1)
    return guess + (values >= _power(guess + 1)).long() - (values < _power(guess)).long()


def _power(exponents: Tensor) -> Tensor:
    """Powers of two from a table, since ``exp2`` is not exact on every device."""
    powers = torch.tensor(_POWERS, dtype=torch.float32, device=exponents.device)
    # Only NaN or infinity leads beyond it, and the smooth path then makes the result NaN.
    return powers[(exponents + _MOST_EXPONENT).clamp(0, len(_POWERS) - 1)]


def _signs(sums: Tensor, normalized: Tensor) -> Tensor:
    return straight_through(1 - 2 * (sums < 0).float(), normalized.tanh())


def _or_one(scales: Tensor) -> Tensor:
    """Silence has no scale, and is given the gradient of a signal of size 1."""
    return torch.where(scales > _SILENCE, scales, 1)


def _within_one(rows: Tensor) -> Tensor:
    """For functions that ignore a row's size, so that no square overflows or vanishes."""
    return rows / _or_one(rows.detach().abs().amax(-1, keepdim=True))


def _unit_length(rows: Tensor) -> Tensor:
    rows = _within_one(rows)
    return rows / _or_one(rows.square().sum(-1, keepdim=True)).sqrt()


def _mean_variance(matrices: Tensor, identity: Tensor) -> Tensor:
    return _or_one((matrices * identity).abs().sum((1, 2), keepdim=True) / identity.shape[0])
