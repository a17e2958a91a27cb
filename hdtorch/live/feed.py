"""Reading a source in a thread of its own, with bounded memory, through losses and dropouts."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self

import numpy as np

from hdtorch.data.arrays import runs
from hdtorch.data.channels import Matching, match
from hdtorch.data.recordings import same_rate
from hdtorch.errors import InputError
from hdtorch.live.sources.interface import Band, Chunk, Samples, Source, named_by
from hdtorch.live.sources.playback import Playback, Wearer
from hdtorch.text import counted, shown

Report = Callable[[str], None]

_POLL_SECONDS = 0.005
_SHORTEST_POLL, _LONGEST_POLL = 0.001, 0.02
_SILENCE_SECONDS = 3
_FIRST_SILENCE_SECONDS = 10  # A device may take its time to begin.
_RETRY_SECONDS = 0.5
_CLOSING_SECONDS = 10
_PACE_SECONDS = 5
_PACE_TOLERANCE = 0.15


def print_note(text: str) -> None:
    print(f"note: {shown(text)}", file=sys.stderr, flush=True)


class Stretch(NamedTuple):
    """Unbroken samples. ``start`` is the number of the first, with lost ones counted.

    Attributes:
        follows_gap: whether it does not follow on from the stretch that was taken before.
        lost: how many samples that gap lacks.
    """

    samples: Samples
    accel: Samples | None
    start: int
    follows_gap: bool = False
    lost: int = 0

    @property
    def stop(self) -> int:
        return self.start + len(self.samples)


def joined(parts: list[Stretch]) -> Stretch:
    accels = [each.accel for each in parts if each.accel is not None]
    samples = np.concatenate([each.samples for each in parts])
    return parts[0]._replace(samples=samples, accel=np.concatenate(accels) if accels else None)


class Feed:
    """Connects when it is entered. Of what is not taken, it keeps the last ``backlog_seconds``.

    Attributes:
        band: what the samples are like. A source that returns as another band is not taken back.
        lost, gaps: how many samples were lost so far, and in how many places.
        trouble: why the source is away, or ``None`` while it is there.
        needed: the reader is not woken before so many samples have come, but for a gap. Each
            waking costs about as much as a decision.
    """

    band: Band

    def __init__(self, source: Source, report: Report, backlog_seconds: float = 2) -> None:
        self.source, self._report, self._backlog_seconds = source, report, backlog_seconds
        self.lost = self.gaps = self.needed = 0
        self.trouble: str | None = None
        self._on_arrival: Callable[[], object] = lambda: None
        self._waiting: deque[Stretch] = deque()
        self._changed, self._closing = threading.Condition(), threading.Event()
        self._ending: BaseException | None = None
        self._next_made = self._next_taken = 0
        self._matching = Matching(None, None)
        self._thread = threading.Thread(target=self._run, name="source", daemon=True)

    @property
    def wearer(self) -> Wearer | None:
        return self.source.wearer if isinstance(self.source, Playback) else None

    def __enter__(self) -> Self:
        try:
            self.band = self.source.open()
        except BaseException as error:
            self.source.close()
            if isinstance(error, OSError):
                raise InputError(shown(f"cannot open {self.source.name}: {error}")) from error
            raise
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        with self._changed:
            self._changed.notify_all()
        self._thread.join(_CLOSING_SECONDS)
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

    @contextmanager
    def announcing(self, on_arrival: Callable[[], object]) -> Iterator[None]:
        """Within the block, the source's thread calls this whenever there is something to take."""
        before, self._on_arrival = self._on_arrival, on_arrival
        try:
            yield
        finally:
            with self._changed:
                self._on_arrival = before

    def take(self, seconds: float = 0.2) -> Stretch | None:
        """The oldest samples, or ``None`` if none came in time. At the end, an ``EOFError``."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._ending, seconds)
            if not self._waiting:
                if self._ending is not None:
                    raise self._ending
                return None
            stretch = self._pop_unbroken()
            self._changed.notify_all()
        lost = max(stretch.start - self._next_taken, 0)
        follows_gap, self._next_taken = stretch.start != self._next_taken, stretch.stop
        if lost and not self.lost:
            self._report(f"{counted(lost, 'sample')} went missing; each gap restarts the window")
        self.lost, self.gaps = self.lost + lost, self.gaps + (lost > 0)
        return stretch._replace(follows_gap=follows_gap, lost=lost)

    def _pop_unbroken(self) -> Stretch:
        parts = [self._waiting.popleft()]
        while self._waiting and self._waiting[0].start == parts[-1].stop < self.needed:
            parts.append(self._waiting.popleft())
        return joined(parts)

    def _run(self) -> None:
        try:
            while not self._closing.is_set():
                try:
                    self._read_until_it_fails()
                except OSError as error:
                    self._reconnect(error)
        except BaseException as error:  # The reader raises it, once it has had all samples.
            with self._changed:
                self._ending = error
                self._changed.notify_all()
                self._on_arrival()
        finally:
            self.source.close()

    def _read_until_it_fails(self) -> None:
        can_wait = isinstance(self.source, Playback)
        self._heard, silence = time.monotonic(), _FIRST_SILENCE_SECONDS
        pace = _Pace(self.band.rate)
        while not self._closing.wait(_POLL_SECONDS if can_wait else self._pause()):
            if can_wait:
                with self._changed:
                    self._changed.wait_for(lambda: not self._waiting or self._closing.is_set())
            chunks = [chunk for chunk in self.source.read() if len(chunk.samples)]
            for chunk in chunks:
                self._put(chunk)
            if chunks:
                self._heard, silence = time.monotonic(), _SILENCE_SECONDS
            if can_wait:
                continue
            if time.monotonic() - self._heard > silence:
                raise ConnectionError(f"it sent nothing for {silence} s")
            if chunks and (rate := pace.if_wrong(self._next_made, self._heard)):
                self._report(
                    f"{self.source.name} gives about {rate:.0f} samples a second, and not "
                    f"{self.band.rate:g}; check the rate"
                )

    def _pause(self) -> float:
        """Reads come closer together as the needed sample draws near."""
        missing_seconds = (self.needed - self._next_made) / self.band.rate
        if missing_seconds <= 0:
            return _POLL_SECONDS
        return min(max(missing_seconds / 3, _SHORTEST_POLL), _LONGEST_POLL)

    def _reconnect(self, error: OSError) -> None:
        self.trouble = str(error)
        self._report(f"{self.source.name} went away, as {error}; trying to reconnect")
        self.source.close()
        while not self._closing.wait(_RETRY_SECONDS):
            try:
                self._matching = self._matching_of(self.source.open())
            except (OSError, InputError) as failure:
                self.source.close()
                if isinstance(failure, InputError) and str(failure) != self.trouble:
                    self.trouble = str(failure)
                    self._report(f"{failure}; still trying to reconnect")
            else:
                seconds = time.monotonic() - self._heard
                self._next_made += max(round(seconds * self.band.rate), 1)
                self.trouble = None
                self._report(f"{self.source.name} is back, after {seconds:.1f} s")
                return

    def _matching_of(self, returned: Band) -> Matching:
        band, name = self.band, self.source.name
        is_alike = (returned.channels, returned.has_accel) == (band.channels, band.has_accel)
        if not (is_alike and same_rate(returned.rate, band.rate)):
            raise InputError(f"{name} had {band}, and has come back as another, with {returned}")
        return match(named_by(returned), named_by(band), name, "it, before,", self._report)

    def _put(self, chunk: Chunk) -> None:
        samples, accel = self._checked(chunk)
        start = 0 if chunk.starts_over else self._next_made + max(int(chunk.lost), 0)
        follows_on, self._next_made = start == self._next_made, start + len(samples)
        is_whole = np.asarray(np.isfinite(samples).all(axis=1))
        with self._changed:
            for span in runs(is_whole):
                if is_whole[span.start]:
                    motion = None if accel is None else accel[span]
                    self._waiting.append(Stretch(samples[span], motion, start + span.start))
            oldest_kept = start - self._backlog_seconds * self.band.rate
            while self._waiting and self._waiting[0].stop < oldest_kept:
                self._waiting.popleft()
            is_usual = follows_on and not isinstance(self.source, Playback)
            if self._next_made >= self.needed or not is_usual:
                self._changed.notify_all()
                self._on_arrival()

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


class _Pace:
    """Compares a source's rate with this computer's clock, once."""

    def __init__(self, rate: float) -> None:
        self._rate, self._is_done = rate, False
        self._first: tuple[int, float] | None = None

    def if_wrong(self, samples: int, now: float) -> float | None:
        self._first = first_samples, began = self._first or (samples, now)
        if self._is_done or now - began < _PACE_SECONDS:
            return None
        self._is_done = True
        rate = (samples - first_samples) / (now - began)
        return rate if abs(rate / self._rate - 1) > _PACE_TOLERANCE else None
