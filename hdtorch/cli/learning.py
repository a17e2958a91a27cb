"""The commands that change a model."""

from typing import Annotated

from typer import Option

from hdtorch.cli import printing
from hdtorch.cli.options import (
    Changes,
    DataOptions,
    DataPath,
    Device,
    ModelOutput,
    ModelPath,
    hd_only,
    note,
    open_model,
    parse_changes,
    parse_layout,
    with_options,
)
from hdtorch.errors import InputError, listing
from hdtorch.text import shown


@with_options
def train(
    source: DataOptions,
    data: DataPath = None,
    *,
    output: ModelOutput,
    preset: Annotated[
        str, Option(help="default, precise, moin2021, moin2021-device, zhou2021, fur or ecgp.")
    ] = "default",
    changes: Changes = None,
    device: Device = "auto",
) -> None:
    """Train a model on labelled recordings."""
    from hdtorch.catalog import create, on_device
    from hdtorch.models.contract.windowed import WindowedClassifier

    model = on_device(create(preset, **parse_changes(changes)), device)
    if not isinstance(model, WindowedClassifier):
        raise InputError(f"{preset} is a baseline, which has no model file; use it in a recipe")
    recordings = source.load(data)
    if source.dataset is None:
        note(f"note: the EMG is {printing.channels(recordings)}")
    if len(subjects := recordings.values("subject")) > 1:
        note(
            f"note: this pools {len(subjects)} subjects; for one, add --where subject={subjects[0]}"
        )
    model.fit(recordings)
    model.save(output)
    print(f"{output}: {len(recordings)} recordings, labels {listing(model.labels)}")


@with_options
def update(
    source: DataOptions,
    model: ModelPath,
    data: DataPath = None,
    *,
    output: ModelOutput,
    device: Device = "auto",
) -> None:
    """Teach a model new contexts or gestures, without the old data."""
    classifier = open_model(model, device)
    recordings = source.load(data, classifier)
    classifier.update(recordings).save(output)
    print(f"{output}: {len(recordings)} more recordings, labels {listing(classifier.labels)}")


@with_options
def align(
    source: DataOptions,
    model: ModelPath,
    data: DataPath = None,
    *,
    output: ModelOutput,
    device: Device = "auto",
) -> None:
    """Find and undo the band's rotation, from unlabelled use."""
    classifier = hd_only(open_model(model, device), "align")
    recordings = source.load(data, classifier)
    layout = None if source.layout is None else parse_layout(source.layout, recordings.channels)
    found = classifier.align(recordings, layout)
    classifier.save(output)
    print(f"{output}: {found}")


@with_options
def adapt(
    source: DataOptions,
    model: ModelPath,
    data: DataPath = None,
    *,
    output: ModelOutput,
    undo: Annotated[
        bool, Option("--undo", help="Take no data, and go back to what labels taught.")
    ] = False,
    device: Device = "auto",
) -> None:
    """Follow a new wearing, from half a minute or more of unlabelled use."""
    classifier = hd_only(open_model(model, device), "adapt")
    if undo:
        if data is not None or source.dataset is not None:
            raise InputError("--undo takes no data")
        classifier.undo_adapt().save(output)
        print(f"{output}: back at what labels taught")
        return
    recordings = source.load(data, classifier)
    layout = None if source.layout is None else parse_layout(source.layout, recordings.channels)
    report = classifier.adapt(recordings, layout)
    classifier.save(output)
    print(f"{output}:", *map(shown, str(report).split("\n")), sep="\n  ")
