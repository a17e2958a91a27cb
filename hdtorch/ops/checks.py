"""A small call of every kernel, to compare a back end with the reference on a user's machine."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor

from hdtorch.ops import algebra
from hdtorch.ops.plan import FeaturePlan, Sum
from hdtorch.ops.seeding import random

_DIM, _CHANNELS, _SEGMENT = 1000, 10, 12
# A notch at a twentieth of the sampling rate.
_NOTCH = (267_037_000, -507_934_600, 267_037_000, -507_934_600, 265_638_500)
_PLAN = FeaturePlan(
    zero=0.5,
    scale=8.0,
    integer=False,
    sections=(),
    passes_offset=True,
    trend="running",
    running=8,
    fraction_bits=0,
    segment=_SEGMENT,
    sums=tuple(map(int, Sum)),
    divisors=(12, 11, 10, 12),
    largest=0,
    neighbours=(*range(2, _CHANNELS), 0, 1),
)


class Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def on(self, device: torch.device | str) -> Callable[[], Any]:
        """The call, ready to be made, with its tensors on a device."""
        moved = [each.to(device) if isinstance(each, Tensor) else each for each in self.arguments]
        return partial(self.function, *moved)


def calls(rows: int = 40) -> dict[str, Call]:
    """Each kernel in each of its forms, by name, with about ``rows`` rows of random input."""
    generator = torch.Generator().manual_seed(0)

    def whole(low: int, high: int, *shape: int, dtype: torch.dtype = torch.int32) -> Tensor:
        return torch.randint(low, high, shape, generator=generator, dtype=dtype)

    vectors, items = random(rows, _DIM), random(70, _DIM, seed=1)
    floats = torch.rand(rows, 70, generator=generator)
    samples = 100 * torch.randn(rows * _SEGMENT // 2, _CHANNELS, generator=generator)
    lengths = [len(samples) // 3, len(samples) - len(samples) // 3]
    covariance: dict[str, Any] = {"ring": tuple(range(_CHANNELS))[:0:-1], "steps": 5}
    in_integers: dict[str, Any] = {
        "integer": True,
        "fraction_bits": 2,
        "divisors": (8, 4, 2, 1),
        "largest": 65535,
    }
    linear: dict[str, Any] = {"trend": "linear", "running": 1}
    plans = {
        "features": _PLAN,
        "features, filtered, covariance": _PLAN._replace(sections=_NOTCH, **linear, **covariance),
        "features in integers": _PLAN._replace(**in_integers, **linear),
        "features in integers, filtered, covariance": _PLAN._replace(
            sections=_NOTCH, **in_integers, **covariance
        ),
    }
    whitening = (
        whole(0, 9000, 70),
        whole(-127, 128, 70, 20, dtype=torch.int8),
        torch.tensor(12).int(),
    )
    return {
        **{
            name: Call(algebra.segment_features, (samples, lengths, 0, plan))
            for name, plan in plans.items()
        },
        "segment_sum": Call(algebra.segment_sum, (floats.view(rows, 10, 7), 2, True)),
        "log_sums": Call(algebra.log_sums, (floats, floats[0], torch.arange(rows - 4), 5)),
        "resolvent": Call(algebra.resolvent, (whole(0, 999, rows, 36), whole(-9999, 9999, 8, 8))),
        "whiten": Call(
            algebra.whiten,
            (whole(0, 9000, rows, 70), *whitening, whole(0, 99, 4, dtype=torch.int8)),
        ),
        "project, bytes": Call(
            algebra.project, (whole(0, 64, rows, 70, dtype=torch.uint8), items, _DIM)
        ),
        "project, floats": Call(algebra.project, (floats, items, _DIM)),
        "ngram": Call(algebra.ngram, (vectors, _DIM, 5, items[0])),
        "accumulate": Call(
            algebra.accumulate, (vectors, whole(-9, 9, rows, 13, dtype=torch.int8), _DIM)
        ),
        "count_saturating": Call(
            algebra.count_saturating, (vectors, whole(0, 3, rows), whole(-2, 3, 3, _DIM), -3, 2)
        ),
        "hamming": Call(algebra.hamming, (vectors, items)),
        "nearest": Call(algebra.nearest, (vectors, items)),
        "softmax": Call(
            algebra.softmax, (whole(0, 99, rows, 13), torch.arange(60, 0, -1).int() ** 2, 127)
        ),
    }


def agree(first: Tensor | tuple[Tensor, ...], second: Tensor | tuple[Tensor, ...]) -> bool:
    """Whether two results are the same, bit for bit."""
    if isinstance(first, Tensor) and isinstance(second, Tensor):
        return first.dtype == second.dtype and torch.equal(first.cpu(), second.cpu())
    return all(map(agree, first, second))
