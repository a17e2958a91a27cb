"""Results as text."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hdtorch.errors import listing
from hdtorch.text import counted, shown, table

if TYPE_CHECKING:
    from hdtorch.data import Recordings
    from hdtorch.models.contract.windowed import WindowedClassifier


def is_model(path: Path) -> bool:
    """By its name, or by the JSON that follows a safetensors file's eight-byte length."""
    if path.suffix == ".safetensors" or not path.is_file():
        return path.suffix == ".safetensors"
    with path.open("rb") as file:
        return file.read(10)[4:] == b'\0\0\0\0{"'


def model_summary(model: "WindowedClassifier") -> dict[str, Any]:
    from hdtorch.models import HDClassifier
    from hdtorch.models.wearing.adapting import angle_of
    from hdtorch.models.wearing.patterns import has_patterns

    summary: dict[str, Any] = {
        "channels": model.channels,
        "channel names": list(model.channel_names),
        "rate": model.rate,
        "labels": model.labels,
    }
    if isinstance(model, HDClassifier):
        summary["contexts"] = model.contexts
        summary["excluded channels"] = model.excluded_channels
        summary["aligned by degrees"] = angle_of(model.pipeline)
        summary["mirrored"] = model.pipeline.channels.mirrored
        summary["adapted"] = bool(model.pipeline.memory.flips.any())
        summary["rest"] = model.rest
        if has_patterns(model.pipeline):
            summary["to show at a new wearing"] = model.suggest_gestures()
    return summary | {
        "bytes for inference": model.size_bytes,
        "settings": model.settings.model_dump(),
    }


def data_summary(recordings: "Recordings", dataset: str | None) -> dict[str, Any]:
    from hdtorch import datasets
    from hdtorch.data.envelopes import is_envelope
    from hdtorch.data.readers.reading import summarized
    from hdtorch.quality.screening import faulty_channels

    lengths = [len(recording.signal) / recordings.rate for recording in recordings]
    layout = recordings.layout
    return {
        **({"card": vars(datasets.card(dataset))} if dataset else {}),
        "recordings": len(recordings),
        "seconds each": f"{min(lengths):.3g} to {max(lengths):.3g}",
        "channels": recordings.channels,
        **({} if dataset else {"EMG": channels(recordings)}),
        "rate": recordings.rate,
        "layout": layout if layout is None else "{} around, {} along".format(*layout.shape),
        "accelerometer": all(recording.accel is not None for recording in recordings),
        "subjects": recordings.values("subject"),
        "signal": "envelope" if is_envelope(recordings) else "raw",
        "faulty channels": faulty_channels(recordings),
        "trials": _trial_counts(recordings),
        "notes": dict(enumerate(summarized(recordings.notes), 1)),
    }


def channels(recordings: "Recordings") -> str:
    """What was taken as EMG: its names, or else its columns."""
    from hdtorch.data.recordings import named_channels

    named = named_channels(recordings)
    text = f"{counted(recordings.channels, 'channel')} at {recordings.rate:g} Hz"
    if named.names:
        return shown(f"{text}: {listing(named.names, 16)}")
    return f"{text}, from the columns {listing(named.columns, 16)}" if named.columns else text


def _trial_counts(recordings: "Recordings") -> dict[str, dict[str, int]]:
    """How many recordings each context has of each label."""
    counts = Counter((str(each.context), str(each.label)) for each in recordings)
    # Each heading, with the text under which its recordings were counted.
    contexts = {str(name): str(name) for name in recordings.values("context")} or {"all": "None"}
    labels = {str(name): str(name) for name in recordings.values("label")} or {"unlabelled": "None"}
    return {
        row: {column: counts[context, label] for column, label in labels.items()}
        for row, context in contexts.items()
    }


def outline(values: Mapping[Any, Any], indent: str = "") -> str:
    """A line for each key, with any mapping indented below it."""
    lines = []
    for key, value in values.items():
        if key == "trials":
            labels = list(next(iter(value.values())))
            rows = [[context, *counts.values()] for context, counts in value.items()]
            lines += ["", table([["trials", *labels], *rows]), ""]
        elif isinstance(value, Mapping) and value:
            lines += [f"{indent}{key}:", outline(value, indent + "  ")]
        else:
            lines.append(f"{indent}{key}: {_in_a_line(value)}")
    return "\n".join(lines)


def _in_a_line(value: object) -> str:
    if isinstance(value, list | tuple | Mapping | None):
        return shown(listing(value, 200)) if value else "none"
    return f"{value:g}" if isinstance(value, float) else shown(value)
