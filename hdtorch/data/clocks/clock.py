"""What a counter or a column of times has turned out to tell."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Ticks = NDArray[np.float64]
Rows = NDArray[np.int64]

MOST_LOST = 1 << 40  # A garbled tick can be any number.


def no_rows() -> Rows:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Clock:
    """Rows are numbered from 0, and lengths of time are in ticks.

    Attributes:
        step: from one sample to the next; on a counter, from one number to the next.
        least_jump: a step that differs less from ``step`` tells of no loss.
        is_steady: whether it is a device's, and shows even one lost sample. A host's does not.
        counts_samples: whether it is a device's own count.
        counts_packets: whether several samples share a number of that count.
        gaps, lost: the rows before which samples are missing, and about how many are.
        restarts: the rows at which it starts again, which tells nothing of any loss.
        strays: the rows whose ticks are out of line with those on both sides.
        undecided: the last rows, from this one on, follow a jump that may prove to be no loss.
        allowed_steps: all that a host's ticks allow, if its pace is in doubt.
        step_as_a_host: what a steady clock's would be, if its gaps were waits between bursts.
        blur: the share by which a host's ``step`` may be off.
        middle: a tick from its middle.
    """

    step: float
    least_jump: float = 0
    is_steady: bool = True
    counts_samples: bool = False
    counts_packets: bool = False
    gaps: Rows = field(default_factory=no_rows)
    lost: Rows = field(default_factory=no_rows)
    restarts: Rows = field(default_factory=no_rows)
    strays: Rows = field(default_factory=no_rows)
    undecided: int | None = None
    allowed_steps: tuple[float, ...] = ()
    step_as_a_host: float | None = None
    blur: float = 0
    middle: float = 0

    @property
    def is_steady_counter(self) -> bool:
        return self.is_steady and self.counts_samples

    def sample_numbers(self, rows: int) -> Rows:
        """Each row's place among all samples, lost ones included."""
        steps = np.ones(rows, np.int64)
        steps[self.gaps] += self.lost
        return steps.cumsum() - 1
