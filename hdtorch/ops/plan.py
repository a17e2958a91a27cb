"""What the feature kernel is to compute, and how a ragged batch is shared out for it."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

CODE_RANGE = (-32768, 32767)
BANDS = 2  # Products are taken of the sum of two samples, and of the second difference.
SLOPE_BITS = 16
# Filters have whole-numbered coefficients. In integers they keep a few bits below a code's last.
COEFFICIENT_BITS = 28
STATE_BITS = 8
STATE_LIMIT = 1 << 27  # Five products of a coefficient and a state then fit in 64 bits.


class Sum(IntEnum):
    """What a feature adds up the absolute values of. The first three count their differences."""

    SAMPLES = 0
    SLOPES = 1
    CURVATURES = 2
    LESS_NEIGHBOUR = 3


class FeaturePlan(NamedTuple):
    """The steps from samples to features, in their order. Equal plans give equal features.

    Attributes:
        zero, scale: a sample becomes ``(sample - zero) * scale``.
        integer: whether that is rounded to a 16-bit code, and all else is done in integers.
        sections: the filters, with b0, b1, b2, a1 and a2 for each section.
        passes_offset: whether the filters, or the lack of any, let a constant through.
        trend: ``"none"``, ``"mean"``, ``"linear"`` or ``"running"``.
        running: the samples in the running mean, a power of two. With another trend it is 1.
        fraction_bits: the bits that integers keep below a code's last.
        segment: the samples in a segment.
        sums: the ``Sum`` of each feature.
        divisors: what each sum is divided by. In integers these are powers of two.
        largest: where integer features saturate.
        neighbours: for each channel, the one that ``LESS_NEIGHBOUR`` subtracts.
        ring, steps: each of these channels is multiplied with itself and the next ``steps - 1``.
    """

    zero: float
    scale: float
    integer: bool
    sections: tuple[int, ...]
    passes_offset: bool
    trend: str
    running: int
    fraction_bits: int
    segment: int
    sums: tuple[int, ...]
    divisors: tuple[int, ...]
    largest: int
    neighbours: tuple[int, ...]
    ring: tuple[int, ...] = ()
    steps: int = 0

    @classmethod
    def from_arguments(cls, arguments: Sequence[object]) -> "FeaturePlan":
        """torch hands a kernel lists in place of the tuples."""
        return cls._make(tuple(each) if isinstance(each, list) else each for each in arguments)

    @property
    def rows(self) -> int:
        """The features of a channel: the sums, and then each band's products."""
        return len(self.sums) + BANDS * self.steps

    @property
    def dtype(self) -> torch.dtype:
        """The type of the features."""
        if not self.integer:
            return torch.float32
        return torch.int64 if self.steps else torch.int32

    def once_filtered(self) -> "FeaturePlan":
        """What is left to do for samples that have been scaled and filtered."""
        return self._replace(zero=0.0, scale=1.0, sections=(), passes_offset=True)


class Runs(NamedTuple):
    """Stretches of whole segments, which can be worked on side by side. Each field has one entry
    for each run.

    Attributes:
        signals: the signal that it lies in.
        starts: its first sample, counted from that signal's first.
        counts: its segments.
        rows: the index of its first segment among all.
    """

    signals: NDArray[np.int64]
    starts: NDArray[np.int64]
    counts: NDArray[np.int64]
    rows: NDArray[np.int64]

    @classmethod
    def of(
        cls, lengths: Sequence[int] | NDArray[np.int64], lead: int, segment: int, most: int
    ) -> "Runs":
        """Runs of at most ``most`` segments, which begin after each signal's first ``lead``."""
        segments = (np.asarray(lengths, np.int64) - lead) // segment
        runs = -(-segments // most)
        signals = np.repeat(np.arange(len(segments)), runs)
        skipped = (np.arange(len(signals)) - offsets_of(runs)[signals]) * most
        counts = np.minimum(segments[signals] - skipped, most)
        return cls(signals, lead + skipped * segment, counts, offsets_of(counts))


def offsets_of(lengths: Sequence[int] | NDArray[np.int64]) -> NDArray[np.int64]:
    """Where each stretch begins, when stretches of these lengths follow one another."""
    lengths = np.asarray(lengths, np.int64)
    return lengths.cumsum() - lengths


def longest_run(plan: FeaturePlan, usual: int) -> int:
    """A filter remembers all that came before, so its signal cannot be cut into runs."""
    return 1 << 40 if plan.sections else usual
