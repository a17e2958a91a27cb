"""Decisions on a file or a pipe, each with the time at which its window ends."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from hdtorch.data import Recordings
from hdtorch.data.live import read_live
from hdtorch.data.options import ReadOptions
from hdtorch.data.reading import read_uncut
from hdtorch.data.recordings import same_rate
from hdtorch.data.sources import file_source
from hdtorch.errors import InputError, unknown
from hdtorch.models.decisions import Decision

Timed = Iterator[tuple[float, Decision]]


def _check_context(model: Any, context: str | None) -> None:
    if context is not None and not model.pipeline.has_learned(context):
        raise unknown("context", context, model.pipeline.blueprint.learned_contexts)


def _seconds(model: Any, index: int) -> float:
    return (model.window_samples + index * model.step_samples) / model.rate


def decide_file(
    model: Any, path: Path, options: ReadOptions, context: str | None, note: Callable[[str], None]
) -> Timed:
    """If the file was cut at gaps, time starts again after each."""
    _check_context(model, context)
    parts = read_uncut(file_source(path), options, model.rate)
    for text in parts.notes:
        note(text)
    for part in parts:
        decisions = model.decide(Recordings([replace(part, context=context)], parts.rate))
        yield from ((_seconds(model, index), each) for index, each in enumerate(decisions))


def decide_live(model: Any, text: IO[bytes], options: ReadOptions, context: str | None) -> Timed:
    _check_context(model, context)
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
