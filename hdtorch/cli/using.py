"""The commands that ask a model, or look at one."""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hdtorch.cli import printing
from hdtorch.cli.options import (
    Changes,
    DataOptions,
    DataPath,
    Device,
    FileOptions,
    Json,
    ModelPath,
    Quantized,
    hd_only,
    note,
    open_model,
    with_options,
)
from hdtorch.errors import unknown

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
    source: FileOptions,
    model: ModelPath,
    file: Annotated[Path, Argument(help="One recording, or - for a live stream of text.")],
    labels_only: Annotated[bool, Option("--labels-only", help="Print only the labels.")] = False,
    details: Annotated[
        bool, Option("--details", help="Add the columns strength and faults.")
    ] = False,
    context: Annotated[str | None, Option(help="The context, if it is known.")] = None,
    quantized: Quantized = False,
    changes: Changes = None,
    device: Device = "auto",
) -> None:
    """A decision for each window, as CSV. A rejected window is "?"."""
    from hdtorch.data.readers.options import ReadOptions
    from hdtorch.models.decisions.timed import decide_file, decide_live

    classifier = open_model(model, device, changes, quantized)
    options = ReadOptions.parse(source.reader_options())
    if context is not None:
        blueprint = hd_only(classifier, "--context").pipeline.blueprint
        if not blueprint.has_learned(context):
            raise unknown("context", context, blueprint.learned_contexts)
    live = str(file) == "-"
    decide = (
        partial(decide_live, classifier, sys.stdin.buffer)
        if live
        else partial(decide_file, classifier, file)
    )
    decisions = decide(options, context, lambda text: note(f"note: {text}"))
    printing.decisions(decisions, labels_only, details, flush=live)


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
