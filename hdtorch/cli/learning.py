"""The commands that change a model."""

from typing import Annotated

from typer import Option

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
    recordings = source.load(data, classifier.rate)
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
    recordings = source.load(data, classifier.rate)
    layout = None if source.layout is None else parse_layout(source.layout, recordings.channels)
    found = classifier.align(recordings, layout)
    classifier.save(output)
    if found.declined:
        print(f"{output}: declined, and left at {found.angle:.1f} degrees: {found.declined}")
    else:
        print(f"{output}: turned by {found.angle:.1f} degrees, clarity {found.clarity:.2f}")
