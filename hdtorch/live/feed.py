"""Reading a source in a thread of its own, through losses and dropouts."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.arrays import runs
from hdtorch.data.channels import Matching, match
from hdtorch.data.recordings import same_rate
from hdtorch.errors import InputError, listing
from hdtorch.live.backlog import Backlog, Stretch
from hdtorch.live.sources.arrivals import Arrivals
from hdtorch.live.sources.interface import Band, Chunk, Device, Samples, Source, named_by
from hdtorch.live.sources.playback import Opening, Playback, Wearer
from hdtorch.text import counted, shown

Report = Callable[[str], None]

_POLL_SECONDS = 0.005
_SHORTEST_POLL, _LONGEST_POLL = 0.001, 0.02
_SILENCE_SECONDS = 3
_FIRST_SILENCE_SECONDS = 10  # A device may take its time to begin.
_RETRY_SECONDS = 0.5
_CLOSING_SECONDS = 3.5  # LSL must have ended its search before Python exits.
_PACE_SECONDS, _LEAST_PACE_SECONDS = 5, 0.5
_PACE_TOLERANCE = 0.15
_PLAYED_PACE = 16  # No device is so many times as quick as it says.


def print_note(text: str) -> None:
    print(f"note: {shown(text)}", file=sys.stderr, flush=True)


class Feed:
    """Connects when it is entered. Of what is not taken, it keeps the last ``backlog_seconds``.

    Attributes:
        band: what the samples are like. A source that returns as another band is not taken back.
        backlog: what has not been taken yet.
        lost, gaps: how many samples were lost so far, and in how many places.
        trouble: why no samples come, as a sentence, or ``None`` while they do.
        needed: the reader is not woken before so many samples have come, but for a gap. Each
            waking costs about as much as a decision.
    """

    band: Band
    backlog: Backlog

    def __init__(self, source: Source, report: Report, backlog_seconds: float = 2) -> None:
        self.source, self._report, self._backlog_seconds = source, report, backlog_seconds
        self.lost = self.gaps = self.needed = 0
        self.trouble: str | None = None
        self._closing = threading.Event()
        self._next_made = self._last_whole = 0
        self._next_taken: int | None = 0
        self._can_wait = isinstance(source, Playback)
        self._matching, self._arrivals = Matching(None, None), Arrivals()
        self._thread = threading.Thread(target=self._run, name="source", daemon=True)

    @property
    def wearer(self) -> Wearer | None:
        return self.source.wearer if isinstance(self.source, Playback) else None

    def __enter__(self) -> Self:
        try:
            self.band = self.source.open()
        except BaseException as error:
            self._close_source()
            if isinstance(error, OSError):
                raise InputError(shown(f"cannot open {self.source.name}: {error}")) from error
            raise
        for note in self.source.notes if isinstance(self.source, Device) else ():
            self._report(f"{self.source.name}: {note}")
        self.backlog = Backlog(self._backlog_seconds * self.band.rate)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self.backlog.end(EOFError())
        self._thread.join(_CLOSING_SECONDS)
        if self.backlog.is_empty:
            self._count_gap_before(self._next_made)
        if self.lost:
            losses = f"{counted(self.lost, 'sample')}, in {counted(self.gaps, 'gap')}"
            self._report(f"{self.source.name} lost {losses}")

    def __iter__(self) -> Iterator[Stretch]:
        while True:
            try:
                stretch = self.take()
            except EOFError:
                return
            if stretch is not None:
                yield stretch

    def take(self, seconds: float = 0.2) -> Stretch | None:
        """The oldest samples, or ``None`` if none came in time. At the end, an ``EOFError``."""
        if (stretch := self.backlog.take(seconds, self.needed)) is None:
            return None
        had_lost_none = self.lost == 0
        follows_gap = self._next_taken not in (None, stretch.start)
        lost, self._next_taken = self._count_gap_before(stretch.start), stretch.stop
        if lost and had_lost_none:
            self._report(f"{counted(lost, 'sample')} went missing; each gap restarts the window")
        return stretch._replace(follows_gap=follows_gap, lost=lost)

    def count_from_here(self) -> None:
        """What was dropped while the reader got ready is no loss."""
        self._next_taken = None

    def require_true_rate(self) -> None:
        """Refuse a source whose samples come at another pace than its rate says."""
        rate = self._other_rate(_LEAST_PACE_SECONDS)
        if rate is not None and not self._plays_on_demand(rate):
            raise InputError(self._contradiction(rate))

    def _plays_on_demand(self, rate: float) -> bool:
        """A user's own source may hand out stored samples, as quickly as it is read."""
        is_unpaced = self._arrivals.are_alike() or rate > _PLAYED_PACE * self.band.rate
        return is_unpaced and not isinstance(self.source, Device)

    def _other_rate(self, least_seconds: float) -> float | None:
        rate = self._arrivals.rate(least_seconds)
        return rate if rate and abs(rate / self.band.rate - 1) > _PACE_TOLERANCE else None

    def _contradiction(self, rate: float) -> str:
        return (
            f"{self.source.name} gives about {rate:.0f} samples a second, and not "
            f"{self.band.rate:g}; check the rate. Unless samples are being lost, give "
            f"--rate {rate:.0f}"
        )

    def _count_gap_before(self, sample: int) -> int:
        lost = 0 if self._next_taken is None else max(sample - self._next_taken, 0)
        self.lost, self.gaps = self.lost + lost, self.gaps + (lost > 0)
        return lost

    def _close_source(self) -> None:
        with suppress(OSError):  # A device that has gone may fail to close, too.
            self.source.close()

    def _run(self) -> None:
        try:
            while not self._closing.is_set():
                try:
                    self._read_until_it_fails()
                except OSError as error:
                    self._reconnect(error)
        except BaseException as error:
            self.backlog.end(error)
        finally:
            self._close_source()

    def _read_until_it_fails(self) -> None:
        self._heard, silence = time.monotonic(), _FIRST_SILENCE_SECONDS
        self._arrivals, is_checked = Arrivals(), False
        while self._wait_for_next_read():
            chunks = self.source.read()
            if not isinstance(chunks, list) or not all(isinstance(c, Chunk) for c in chunks):
                raise InputError(
                    "a source's read must give a list of Chunk, such as [Chunk(samples)]"
                )
            for chunk in chunks:
                self._put(chunk)
            if self._can_wait:
                continue
            self._arrivals.add(self._next_made)
            if any(len(chunk.samples) for chunk in chunks):
                self._heard, silence = time.monotonic(), _SILENCE_SECONDS
                if not is_checked and self._arrivals.seconds > _PACE_SECONDS:
                    is_checked = True
                    if rate := self._other_rate(least_seconds=0):
                        self._report(self._contradiction(rate))
            elif time.monotonic() - self._heard > silence:
                raise ConnectionError(f"it sent nothing for {silence} s")

    def _wait_for_next_read(self) -> bool:
        """Whether there is to be one."""
        time.sleep(self._pause())  # On Windows, waiting on an event takes at least 15 ms.
        if self._can_wait:
            self.backlog.wait_until_taken()
        return not self._closing.is_set()

    def _pause(self) -> float:
        """Reads come closer together as the needed sample draws near."""
        missing_seconds = (self.needed - self._next_made) / self.band.rate
        if missing_seconds <= 0 or self._can_wait:
            return _POLL_SECONDS
        return min(max(missing_seconds / 3, _SHORTEST_POLL), _LONGEST_POLL)

    def _reconnect(self, error: OSError) -> None:
        self._complain(f"{self.source.name} went away, as {error}; trying to reconnect")
        self._close_source()
        while not self._closing.wait(_RETRY_SECONDS):
            try:
                self._matching = self._matching_of(self.source.open())
            except (OSError, InputError) as failure:
                self._close_source()
                if isinstance(failure, InputError):
                    self._complain(f"{failure}; still trying to reconnect")
            else:
                seconds = time.monotonic() - self._heard
                self._next_made += max(round(seconds * self.band.rate), 1)
                self.trouble, self._last_whole = None, self._next_made
                self._report(f"{self.source.name} is back, after {seconds:.1f} s")
                return

    def _complain(self, trouble: str) -> None:
        if trouble != self.trouble:
            self.trouble = trouble
            self._report(trouble)

    def _matching_of(self, returned: Band) -> Matching:
        band, name = self.band, self.source.name
        is_alike = (returned.channels, returned.has_accel) == (band.channels, band.has_accel)
        if not (is_alike and same_rate(returned.rate, band.rate)):
            raise InputError(f"{name} had {band}, and has come back as another, with {returned}")
        return match(named_by(returned), named_by(band), name, "it, before,", self._report)

    def _put(self, chunk: Chunk) -> None:
        start = 0 if isinstance(chunk, Opening) else self._next_made + max(int(chunk.lost), 0)
        follows_on, self._next_made = start == self._next_made, start + len(chunk.samples)
        if len(chunk.samples) == 0:
            return
        samples, accel = self._checked(chunk)
        is_whole, now = self._find_whole(samples), time.monotonic()
        stretches = [
            Stretch(
                samples[span],
                None if accel is None else accel[span],
                start + span.start,
                arrived=now,
            )
            for span in runs(is_whole)
            if is_whole[span.start]
        ]
        is_due = self._next_made >= self.needed or not follows_on or self._can_wait
        self.backlog.put(stretches, wake=is_due)

    def _find_whole(self, samples: Samples) -> NDArray[np.bool_]:
        """Which samples have no NaN. It complains if there has been none for a second."""
        is_finite = np.isfinite(samples)
        is_whole = np.asarray(is_finite.all(axis=1))
        if is_whole.any():
            self.trouble, self._last_whole = None, self._next_made
        elif self._next_made - self._last_whole > self.band.rate and self.trouble is None:
            channels = listing(np.flatnonzero(~is_finite.all(axis=0)))
            self._complain(
                f"{self.source.name} gives only NaN on channel {channels}; mend that, or leave it "
                "out with emg_columns"
            )
        return is_whole

    def _checked(self, chunk: Chunk) -> tuple[Samples, Samples | None]:
        """Copies, as a driver may fill the same buffer again."""
        with np.errstate(over="ignore"):
            samples = np.array(chunk.samples, np.float32, order="C")
        accel = np.array(chunk.accel, np.float32) if self.band.has_accel else None
        if samples.shape[1:] != (self.band.channels,):
            raise InputError(
                f"{self.source.name} has {self.band}, but gave {samples.shape} samples"
            )
        if accel is not None and accel.shape != (len(samples), 3):
            raise InputError(f"{self.source.name} must give three accelerations with each sample")
        return self._matching(samples), accel
