"""Cutting faulty stretches out of recordings, and saying what was cut."""

from typing import NamedTuple

import numpy as np

from hdtorch.data import Recording, Recordings
from hdtorch.data.arrays import runs
from hdtorch.data.recordings import cut
from hdtorch.errors import listing
from hdtorch.ops.plan import offsets_of
from hdtorch.quality.faults import Flags
from hdtorch.quality.screening import HUM, Stretches, with_neighbours

_MOST_NAMED = 3


class Sound(NamedTuple):
    """The sound pieces of some recordings, and a description of what is missing from them."""

    pieces: list[Recording]
    left_out: str


def sound_parts(recordings: Recordings, stretches: Stretches, shortest: int) -> Sound | None:
    """The pieces of at least ``shortest`` samples, or ``None`` if nothing is faulty."""
    if not any(flags.any() for flags in stretches.flags.values()):
        return None
    pieces, places, lost, may_be_a_unit = [], [], 0, False
    for recording, first, count in zip(
        recordings, offsets_of(stretches.counts), stretches.counts, strict=True
    ):
        flags = {kind: each[first : first + count] for kind, each in stretches.flags.items()}
        is_faulty = np.any(list(flags.values()), axis=(0, 2))
        if not is_faulty.any():
            pieces.append(recording)
            continue
        parts = _between(recording, is_faulty, stretches.segment)
        parts = [part for part in parts if len(part.signal) >= shortest]
        pieces += parts
        lost += len(recording.signal) - sum(len(part.signal) for part in parts)
        seconds = is_faulty.argmax() * stretches.segment / recordings.rate
        may_be_a_unit |= is_faulty.all() and not flags[HUM].any()
        when = "throughout" if is_faulty.all() else f"at {seconds:.2f} s of"
        places.append(f"{_described(flags)} {when} {recording.source}")
    more = f"; and {len(places) - _MOST_NAMED} more" if len(places) > _MOST_NAMED else ""
    where = "; ".join(places[:_MOST_NAMED]) + more
    if may_be_a_unit:
        where += " (another unit looks so too)"
    return Sound(pieces, f"{lost / recordings.rate:.2f} s of faulty signal: {where}")


def _between(recording: Recording, is_faulty: Flags, segment: int) -> list[Recording]:
    is_near = with_neighbours(is_faulty)
    edges = np.append(segment * np.arange(len(is_near)), len(recording.signal))
    spans = (span for span in runs(is_near) if not is_near[span.start])
    return [cut(recording, slice(edges[span.start], edges[span.stop])) for span in spans]


def _described(flags: dict[str, Flags]) -> str:
    """Such as ``"flat on channel 3"``."""
    kind = max(flags, key=lambda kind: np.count_nonzero(flags[kind]))
    channels = np.flatnonzero(flags[kind].any(0))
    if len(channels) == 1:
        return f"{kind} on channel {channels[0]}"
    return f"{kind} on channels {listing(channels, 4)}"
