"""Decisions on a file or a pipe, each with the time at which its window ends."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

from hdtorch.data import Recordings
from hdtorch.data.readers.files import file_source
from hdtorch.data.readers.live import read_live
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.reading import read_uncut
from hdtorch.data.recordings import same_rate
from hdtorch.errors import InputError
from hdtorch.models.contract.decision import Decision
from hdtorch.models.contract.windowed import WindowedClassifier

Timed = Iterator[tuple[float, Decision]]


def _seconds(model: WindowedClassifier, index: int) -> float:
    return (model.window_samples + index * model.step_samples) / model.rate


def decide_file(
    model: WindowedClassifier,
    path: Path,
    options: ReadOptions,
    context: str | None,
    note: Callable[[str], None],
) -> Timed:
    """Decide a file's windows. If it was cut at gaps, time starts again after each."""
    parts = read_uncut(file_source(path), options, model.rate)
    for text in parts.notes:
        note(text)
    for part in parts:
        decisions = model.decide(Recordings([replace(part, context=context)], parts.rate))
        for index, decision in enumerate(decisions):
            yield _seconds(model, index), decision


def decide_live(
    model: WindowedClassifier, text: IO[bytes], options: ReadOptions, context: str | None
) -> Timed:
    """Decide each window of a stream of text, as soon as its last line has come."""
    if options.rate and not same_rate(options.rate, model.rate):
        raise InputError(
            f"the stream is at {options.rate:g} Hz, and the model at {model.rate:g} Hz"
        )
    stream, decided = model.stream(context), 0
    for samples, accel in read_live(text, options, model.step_samples):
        for decision in stream.push(samples, accel):
            yield _seconds(model, decided), decision
            decided += 1
    if decided == 0:
        raise InputError(
            f"standard input is shorter than one window of {model.window_samples} samples"
        )
