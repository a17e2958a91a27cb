"""The commands that ask a model, or look at one."""

import json
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hdtorch.cli import printing
from hdtorch.cli.live import ending_quietly
from hdtorch.cli.options import (
    Changes,
    DataOptions,
    DataPath,
    Device,
    Json,
    ModelPath,
    Publish,
    Quantized,
    SourceOptions,
    hd_only,
    note,
    open_model,
    with_options,
)
from hdtorch.errors import InputError, unknown

if TYPE_CHECKING:
    from hdtorch.models import Decision
    from hdtorch.models.contract.windowed import WindowedClassifier
    from hdtorch.models.decisions.timed import Timed

Output = Callable[[float, "Decision"], None]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Write a picture: PNG, SVG or PDF.")]


@with_options
def evaluate(
    source: DataOptions,
    model: ModelPath,
    data: DataPath = None,
    as_json: Json = False,
    plot: Plot = None,
    quantized: Quantized = False,
    changes: Changes = None,
    device: Device = "auto",
) -> None:
    """Accuracy, figures for each class, and a confusion plot."""
    classifier = open_model(model, device, changes, quantized)
    evaluation = classifier.evaluate(source.load(data, classifier))
    if plot is not None:
        from hdtorch import figures

        figures.save(figures.confusion_matrix(evaluation), plot)
    print(json.dumps(evaluation.to_dict()) if as_json else evaluation)


@with_options
def predict(
    reading: SourceOptions,
    model: ModelPath,
    file: Annotated[
        Path | None, Argument(help="One recording, or - for a stream of text. Or give --source.")
    ] = None,
    labels_only: Annotated[bool, Option("--labels-only", help="Print only the labels.")] = False,
    details: Annotated[
        bool, Option("--details", help="Add the columns strength and faults.")
    ] = False,
    reasons: Annotated[
        bool, Option("--reasons", help="Add the columns reason and, for a live source, time.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print a line of JSON for each.")] = False,
    changes_only: Annotated[
        bool, Option("--changes-only", help="Print a decision only if it differs from the last.")
    ] = False,
    publish: Publish = None,
    context: Annotated[str | None, Option(help="The context, if it is known.")] = None,
    quantized: Quantized = False,
    changes: Changes = None,
    device: Device = "auto",
) -> None:
    """A decision for each window, as CSV. A rejected window is "?".

    A live source gives one more "?" when its signal ceases, and when the command ends.
    """
    if (file is None) == (reading.source is None):
        raise InputError("give either a FILE or --source")
    if file is not None and reading.source_option:
        raise InputError("--source-option goes with --source; for a file, use --read")
    if as_json and labels_only:
        raise InputError("give either --json or --labels-only")
    classifier = open_model(model, device, changes, quantized)
    if context is not None:
        blueprint = hd_only(classifier, "--context").pipeline.blueprint
        if not blueprint.has_learned(context):
            raise unknown("context", context, blueprint.learned_contexts)
    from hdtorch.cli.decisions import DETAILS, REASONS, Form, Printer

    more = (DETAILS if details else ()) + (REASONS if reasons else ())
    form: Form = "table"
    if as_json or labels_only:
        form = "json" if as_json else "labels"
    is_live = file is None or str(file) == "-"
    with ExitStack() as stack:
        decisions, has_an_end = _decisions(classifier, reading, file, context, stack)
        outputs: list[Output] = [Printer(form, more, changes_only, is_live).send]
        if publish is not None:
            from hdtorch.live.publishing import Publisher

            outputs.insert(0, stack.enter_context(Publisher(publish)).send)  # It is never held up.
        _pass_on(decisions, outputs, is_live, has_an_end)


def _pass_on(
    decisions: "Timed",
    outputs: list[Output],
    is_live: bool,
    has_an_end: bool,
) -> None:
    """Live decisions end with a stop, unless they are of a recording that has run to its end."""
    from hdtorch.live.watchdog import STOPPED, stop_now

    latest, is_stop_due = 0.0, False
    try:
        for latest, decision in decisions:
            is_stop_due = is_live
            for send in outputs:
                send(latest, decision)
        if has_an_end:
            is_stop_due = False
    finally:
        if is_stop_due:
            for send in outputs:
                with suppress(BrokenPipeError):
                    send(*stop_now(STOPPED, latest))


def _decisions(
    model: "WindowedClassifier",
    reading: SourceOptions,
    file: Path | None,
    context: str | None,
    stack: ExitStack,
) -> tuple["Timed", bool]:
    """With whether they are of a recording, which ends by itself."""
    if file is None:
        from hdtorch import live
        from hdtorch.live.sources.replay import Replay

        stack.enter_context(ending_quietly())
        source = reading.make(model)
        decisions = stack.enter_context(closing(live.predict(model, source, context=context)))
        return decisions, isinstance(source, Replay)

    from hdtorch.data.readers.options import ReadOptions
    from hdtorch.models.decisions.timed import decide_file, decide_live

    def say(text: str) -> None:
        note(f"note: {text}")

    options = ReadOptions.parse(reading.reader_options())
    if str(file) == "-":
        return decide_live(model, sys.stdin.buffer, options, context, say), True
    return decide_file(model, file, options, context, say), True


@with_options
def inspect(
    source: DataOptions,
    path: Annotated[Path | None, Argument(metavar="MODEL|DATA")] = None,
    as_json: Json = False,
    plot: Plot = None,
    device: Device = "auto",
) -> None:
    """Show what a model holds, or what was understood of data."""
    if path is not None and source.dataset is None and printing.is_model(path):
        summary = printing.model_summary(open_model(path, device))
    else:
        recordings = source.load(path, quiet=True)
        summary = printing.data_summary(recordings, source.dataset)
        if plot is not None:
            from hdtorch import figures

            figures.save(figures.signals(recordings), plot)
    print(json.dumps(summary) if as_json else printing.outline(summary))
