"""The commands that ask a model, or look at one."""

import json
import sys
from contextlib import ExitStack, closing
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
    from hdtorch.models.contract.windowed import WindowedClassifier
    from hdtorch.models.decisions.timed import Timed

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
    as_json: Annotated[bool, Option("--json", help="Print a line of JSON for each.")] = False,
    publish: Publish = None,
    context: Annotated[str | None, Option(help="The context, if it is known.")] = None,
    quantized: Quantized = False,
    changes: Changes = None,
    device: Device = "auto",
) -> None:
    """A decision for each window, as CSV. A rejected window is "?"."""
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
    is_live = file is None or str(file) == "-"
    with ExitStack() as stack:
        decisions = _decisions(classifier, reading, file, context, stack)
        if publish is not None:
            from hdtorch.live.publishing import Publisher

            decisions = stack.enter_context(Publisher(publish)).passing_on(decisions)
        if as_json:
            printing.decisions_as_json(decisions, flush=is_live)
        else:
            printing.decisions(decisions, labels_only, details, flush=is_live)


def _decisions(
    model: "WindowedClassifier",
    reading: SourceOptions,
    file: Path | None,
    context: str | None,
    stack: ExitStack,
) -> "Timed":
    if file is None:
        from hdtorch import live

        stack.enter_context(ending_quietly())
        return stack.enter_context(
            closing(live.predict(model, reading.make(model), context=context))
        )

    from hdtorch.data.readers.options import ReadOptions
    from hdtorch.models.decisions.timed import decide_file, decide_live

    def say(text: str) -> None:
        note(f"note: {text}")

    options = ReadOptions.parse(reading.reader_options())
    if str(file) == "-":
        return decide_live(model, sys.stdin.buffer, options, context, say)
    return decide_file(model, file, options, context, say)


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
