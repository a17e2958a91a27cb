"""Scaling and filtering samples. Each sample waits for the last, so filters run on the host."""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.ops.plan import CODE_RANGE, COEFFICIENT_BITS, FeaturePlan


class FilterState(NamedTuple):
    """The signal's first sample, at which it is taken to have rested, and the sections' memory."""

    origin: Tensor
    memory: NDArray[Any]


def to_codes(samples: Tensor, zero: float, scale: float) -> Tensor:
    return ((samples.float() - zero) * scale).round().clamp(*CODE_RANGE).int()


def scaled(samples: Tensor, plan: FeaturePlan) -> Tensor:
    if plan.integer:
        return to_codes(samples, plan.zero, plan.scale)
    return samples - plan.zero if plan.zero else samples


def filtered(
    signal: Tensor, plan: FeaturePlan, state: FilterState | None = None
) -> tuple[Tensor, FilterState]:
    """Filter ``(..., samples, channels)`` that are ``scaled``, going on from ``state``."""
    origin = signal[..., :1, :].clone() if state is None else state.origin
    by_sample = (signal - origin).movedim(-2, 0)
    run = _in_integers if plan.integer else _in_floats
    sections, memory = np.reshape(plan.sections, (-1, 5)), None if state is None else state.memory
    lines, memory = run(by_sample.flatten(1).cpu().numpy(), sections, memory)
    result = torch.from_numpy(lines).to(signal.dtype).reshape(by_sample.shape).movedim(0, -2)
    result = result.to(signal.device)
    if plan.passes_offset:
        result = result + origin
    return result.clamp(*CODE_RANGE) if plan.integer else result, FilterState(origin, memory)


def _in_floats(
    lines: NDArray[Any], sections: NDArray[Any], memory: NDArray[Any] | None
) -> tuple[NDArray[Any], NDArray[Any]]:
    from scipy.signal import sosfilt

    if memory is None:
        memory = np.zeros((len(sections), 2, lines.shape[1]))
    with_a0 = np.insert(sections / 2**COEFFICIENT_BITS, 3, 1, axis=1)
    return sosfilt(with_a0, lines, axis=0, zi=memory)


def _in_integers(
    lines: NDArray[Any], sections: NDArray[Any], memory: NDArray[Any] | None
) -> tuple[NDArray[Any], NDArray[Any]]:
    from hdtorch.ops.cpu.biquad import integer_biquads

    if memory is None:
        memory = np.zeros((len(sections), 4, lines.shape[1]), np.int64)
    lines = lines.astype(np.int64, order="C")
    integer_biquads(lines, sections.astype(np.int64), memory)
    return lines, memory
