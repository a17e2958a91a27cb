"""Decisions on a file or a pipe, each with the time at which its window ends."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

from hdtorch.data.channels import match
from hdtorch.data.readers.agreement import Expected
from hdtorch.data.readers.files import file_source
from hdtorch.data.readers.live import SOURCE, LiveText
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.reading import read_uncut
from hdtorch.data.recordings import like, same_rate
from hdtorch.errors import InputError
from hdtorch.models.contract.decision import Decision
from hdtorch.models.contract.windowed import WindowedClassifier
from hdtorch.text import counted

_CLOCK_TOLERANCE = 0.25  # A few rounded stamps give the rate only roughly.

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
    live = LiveText(text, options, model.step_samples, model.channels)
    _check_rate(live.table.rate, model)
    matching = match(live.named, model._named, SOURCE, "the model")
    stream, samples, start, since_start, has_decided = model.stream(context), 0, 0, 0, False
    try:
        for piece in live:
            if not (live.table.rate or options.rate):
                _check_clock(live.clock_rate, model)
            if piece.after_gap:
                stream, start, since_start = model.stream(context), samples, 0
            samples += len(piece.samples)
            for decision in stream.push(matching(piece.samples), piece.accel):
                yield start / model.rate + _seconds(model, since_start), decision
                since_start, has_decided = since_start + 1, True
    finally:
        for line in live.table.notes:
            note(f"{SOURCE}: {line}")
        for (noun, what), count in (+live.mishaps).items():
            note(f"{SOURCE}: {counted(count, noun)} {what}")
    if not has_decided:
        raise InputError(f"{SOURCE} is shorter than one window of {model.window_samples} samples")


def _check_rate(rate: float | None, model: WindowedClassifier) -> None:
    if rate and not same_rate(rate, model.rate):
        raise InputError(f"the stream is at {rate:g} Hz, and the model at {model.rate:g} Hz")


def _check_clock(rate: float | None, model: WindowedClassifier) -> None:
    if rate and abs(rate / model.rate - 1) > _CLOCK_TOLERANCE:
        raise InputError(
            f"the stream's clock gives {rate:g} Hz, and the model is at {model.rate:g} Hz; "
            "if the clock is wrong, give time_column=none"
        )
