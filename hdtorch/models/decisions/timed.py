"""Decisions on a file or a pipe, each with the time at which its window ends."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.channels import match
from hdtorch.data.names import Name
from hdtorch.data.readers.agreement import Expected
from hdtorch.data.readers.files import file_source
from hdtorch.data.readers.live import STANDARD_INPUT, PipedText
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.reading import read_uncut
from hdtorch.data.recordings import like, same_rate
from hdtorch.errors import InputError
from hdtorch.models.contract.decision import Decision
from hdtorch.models.contract.windowed import WindowedClassifier
from hdtorch.models.decisions.stream import Stream
from hdtorch.text import counted

_CLOCK_TOLERANCE = 0.25  # A few rounded stamps give the rate only roughly.

Timed = Iterator[tuple[float, Decision]]


def _seconds(model: WindowedClassifier, index: int) -> float:
    return (model.window_samples + index * model.step_samples) / model.rate


class TimedStream:
    """A model's stream, which starts afresh after a gap and tells each decision's time."""

    def __init__(self, model: WindowedClassifier, context: Name | None = None) -> None:
        self._model, self._context = model, context
        self.restart(0)

    def restart(self, sample: int) -> None:
        """Forget the signal so far. The next sample has this number."""
        self._stream = self._model.stream(self._context)
        self._start, self._decided = sample / self._model.rate, 0

    @property
    def advice(self) -> str | None:
        return self._stream.advice if isinstance(self._stream, Stream) else None

    def push(
        self, samples: NDArray[np.float32], accel: NDArray[np.float32] | None
    ) -> list[tuple[float, Decision]]:
        decisions = self._stream.push(samples, accel)
        numbered = enumerate(decisions, self._decided)
        self._decided += len(decisions)
        return [(self._start + _seconds(self._model, index), each) for index, each in numbered]


def decide_file(
    model: WindowedClassifier,
    path: Path,
    options: ReadOptions,
    context: str | None,
    note: Callable[[str], None],
) -> Timed:
    """Decide a file's windows. If it was cut at gaps, time starts again after each."""
    parts = read_uncut(file_source(path), options, Expected(model.rate, model.channels))
    for text in parts.notes:
        note(text)
    for part in parts:
        decisions = model.decide(like(parts, [replace(part, context=context)]))
        for index, decision in enumerate(decisions):
            yield _seconds(model, index), decision


def decide_live(
    model: WindowedClassifier,
    text: IO[bytes],
    options: ReadOptions,
    context: str | None,
    note: Callable[[str], None],
) -> Timed:
    """Decide each window of a stream of text, as soon as its last line has come.

    Time counts the samples that have come. A gap starts the window afresh.
    """
    _check_rate(options.rate, model)
    live = PipedText(text, options, model.step_samples, model.channels)
    _check_rate(live.table.rate, model)
    matching = match(live.named, model._named, STANDARD_INPUT, "the model")
    stream, samples, has_decided = TimedStream(model, context), 0, False
    try:
        for piece in live:
            if not (live.table.rate or options.rate):
                _check_clock(live.clock_rate, model)
            if piece.lost:
                stream.restart(samples)
            samples += len(piece.samples)
            for timed in stream.push(matching(piece.samples), piece.accel):
                has_decided = True
                yield timed
    finally:
        for line in live.table.notes:
            note(f"{STANDARD_INPUT}: {line}")
        for (noun, what), count in (+live.mishaps).items():
            note(f"{STANDARD_INPUT}: {counted(count, noun)} {what}")
    if not has_decided:
        raise too_short(STANDARD_INPUT, model)


def too_short(source: str, model: WindowedClassifier) -> InputError:
    return InputError(f"{source} is shorter than one window of {model.window_samples} samples")


def _check_rate(rate: float | None, model: WindowedClassifier) -> None:
    if rate and not same_rate(rate, model.rate):
        raise InputError(f"the stream is at {rate:g} Hz, and the model at {model.rate:g} Hz")


def _check_clock(rate: float | None, model: WindowedClassifier) -> None:
    if rate and abs(rate / model.rate - 1) > _CLOCK_TOLERANCE:
        raise InputError(
            f"the stream's clock gives {rate:g} Hz, and the model is at {model.rate:g} Hz; "
            "if the clock is wrong, give time_column=none"
        )
