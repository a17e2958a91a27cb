"""Options that several commands share, and how their text becomes values."""

import functools
import inspect
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from hdtorch.errors import InputError

if TYPE_CHECKING:
    from hdtorch.data import Recordings
    from hdtorch.live import Source
    from hdtorch.models import HDClassifier
    from hdtorch.models.contract.windowed import WindowedClassifier

_MOST_NOTES = 8

ModelPath = Annotated[Path, Argument(metavar="MODEL", help="A model file.")]
DataPath = Annotated[
    Path | None,
    Argument(metavar="DATA", help="A folder, archive or file. Without it, --dataset downloads."),
]
ModelOutput = Annotated[Path, Option("--output", "-o", help="The model file to write.")]
Changes = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeatable.")
]
Device = Annotated[str, Option(metavar="auto|cpu|cuda", help="Where to compute.")]
Quantized = Annotated[bool, Option("--quantized", help="Compute as the exported device does.")]
LayoutText = Annotated[
    str | None, Option(metavar="ring|16x4|0,1/2,3", help="Electrodes around by along the limb.")
]
Publish = Annotated[
    str | None, Option(metavar="NAME", help="Send the decisions out as an LSL stream too.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]


def note(message: object) -> None:
    print(message, file=sys.stderr)


def parse_value(text: str) -> Any:
    """A number, a truth value, ``none`` or text; a list of them if there are commas."""
    text = text.strip()
    if text.startswith("[") and text.endswith("]"):
        return [parse_value(item) for item in text[1:-1].split(",") if item.strip()]
    if "," in text.strip(","):
        return parse_value(f"[{text}]")
    if re.fullmatch(r"-?[0-9]{1,18}", text):
        return int(text)
    if re.fullmatch(r"-?[0-9]*\.?[0-9]+(e-?[0-9]+)?", text):
        return float(text)
    return {"true": True, "false": False, "none": None, "null": None}.get(text.lower(), text)


def split_pairs(pairs: list[str] | None) -> list[tuple[str, str]]:
    for pair in pairs or ():
        if "=" not in pair:
            raise InputError(f"expected KEY=VALUE, got {pair!r}")
    return [(pair.partition("=")[0].strip(), pair.partition("=")[2]) for pair in pairs or ()]


def parse_changes(pairs: list[str] | None) -> dict[str, Any]:
    return {key: parse_value(value) for key, value in split_pairs(pairs)}


def parse_columns(text: str) -> list[int | str]:
    """Names and numbers; ``1-8`` is a range, with both ends."""
    columns: list[int | str] = []
    for item in text.split(","):
        if ends := re.fullmatch(r"\s*([0-9]{1,5})-([0-9]{1,5})\s*", item):
            columns += range(int(ends[1]), int(ends[2]) + 1)
        else:
            columns.append(int(item) if re.fullmatch(r"\s*-?[0-9]{1,9}\s*", item) else item)
    return columns


def parse_layout(text: str, channels: int) -> list[list[int]]:
    """``ring``, ``AROUNDxALONG`` in channel order, or the channels, with ``/`` between places."""
    if text == "ring":
        return [[channel] for channel in range(channels)]
    if grid := re.fullmatch(r"([0-9]{1,4})x([0-9]{1,4})", text):
        along = int(grid[2])
        return [[place * along + row for row in range(along)] for place in range(int(grid[1]))]
    if not re.fullmatch(r"[0-9]{1,4}([,/][0-9]{1,4})+", text):
        raise InputError(f"a layout is ring, a grid such as 16x4, or 0,1/2,3/4,5; not {text!r}")
    places = text.split("/" if "/" in text else ",")
    return [[int(channel) for channel in place.split(",")] for place in places]


@dataclass(frozen=True)
class FileOptions:
    """How to read one file."""

    rate: Annotated[float | None, Option(metavar="HZ", help="Unless the files state it.")] = None
    label_column: Annotated[
        str | None, Option(metavar="COLUMN", help="A name, or a number from 0; -1 is the last.")
    ] = None
    emg_columns: Annotated[str | None, Option(metavar="COLUMNS", help="As in 1-8 or a,b,c.")] = None
    accel_columns: Annotated[str | None, Option(metavar="X,Y,Z")] = None
    time_column: Annotated[
        str | None, Option(metavar="COLUMN", help="none ignores all clocks.")
    ] = None
    read: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VALUE",
            help="gaps, events, rest_label, trim_ms, min_trial_ms, samples_per_row, variable, "
            "cues, band, axes, dtype, channels, by_exercise, encoding, decimal or accel_rate.",
        ),
    ] = None

    def reader_options(self) -> dict[str, Any]:
        options: dict[str, Any] = dict(split_pairs(self.read))
        given = {
            "label_column": self.label_column,
            "time_column": self.time_column,
            "emg_columns": self.emg_columns,
            "accel_columns": self.accel_columns,
        }
        for name, text in given.items():
            if text is not None:
                columns = parse_columns(text)
                takes_one = name.endswith("column") and len(columns) == 1
                options[name] = columns[0] if takes_one else columns
        if self.rate is not None:
            options["rate"] = self.rate
        return options


@dataclass(frozen=True)
class SourceOptions(FileOptions):
    """Where a live signal comes from."""

    source: Annotated[
        str | None,
        Option(
            "--source",
            metavar="SOURCE",
            help="lsl:NAME, brainflow:BOARD, serial:PORT, replay:FILE or simulate.",
        ),
    ] = None
    source_option: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="Such as baud, serial_port or speed. Repeatable."),
    ] = None

    def make(self, model: "WindowedClassifier | None", usual: str | None = None) -> "Source":
        from hdtorch.live.sources import source_named

        if (name := self.source or usual) is None:
            raise InputError("give --source, such as lsl:NAME, serial:PORT or simulate")
        return source_named(
            name, model, self.reader_options() | dict(split_pairs(self.source_option))
        )


@dataclass(frozen=True)
class DataOptions(FileOptions):
    """How to find and select recordings."""

    dataset: Annotated[str | None, Option(metavar="NAME", help="A named data set.")] = None
    pattern: Annotated[
        str | None, Option(help="Paths, as in S{subject}/{context}_C{label}_R{trial}.csv.")
    ] = None
    where: Annotated[
        list[str] | None, Option(metavar="KEY=A,B", help="Select recordings. Repeatable.")
    ] = None
    layout: LayoutText = None

    def selection(self) -> dict[str, list[str]]:
        selection: dict[str, list[str]] = {}
        for field, values in split_pairs(self.where):
            selection.setdefault(field, []).extend(values.split(","))
        return selection

    def load(
        self, path: Path | None, model: "WindowedClassifier | None" = None, quiet: bool = False
    ) -> "Recordings":
        from hdtorch import datasets
        from hdtorch.data.readers.agreement import Expected
        from hdtorch.data.readers.reading import read_recordings, summarized
        from hdtorch.data.recordings import with_layout

        options = self.reader_options()
        if self.dataset is not None and (options or self.pattern):
            raise InputError("--dataset knows its files; leave out --pattern, --rate and columns")
        if self.dataset is not None:
            recordings = datasets.load(self.dataset, path, **self.selection())
        elif path is None:
            raise InputError("give the path of the data, or --dataset NAME to download one")
        else:
            expected = None if model is None else Expected(model.rate, model.channels)
            recordings = read_recordings(
                path, self.pattern, None, self.selection(), options, expected
            )
        if not quiet and self.dataset is None:
            lines = summarized(recordings.notes)
            for line in lines[:_MOST_NOTES]:
                note(f"note: {line}")
            if len(lines) > _MOST_NOTES:
                note(f"note: there are {len(lines) - _MOST_NOTES} more notes, which inspect shows")
        if self.layout is None:
            return recordings
        layout = parse_layout(self.layout, recordings.channels)
        return with_layout(recordings, layout)


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spread the command's first parameter, a dataclass of options, into options of its own."""
    group, *others = inspect.signature(command).parameters.values()
    shared = inspect.signature(group.annotation).parameters

    @functools.wraps(command)
    def spread(**values: Any) -> None:
        command(group.annotation(**{name: values.pop(name) for name in shared}), **values)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*others, *shared.values())]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {each.name: each.annotation for each in parameters}
    return spread


def open_model(
    path: Path, device: str, changes: list[str] | None = None, quantized: bool = False
) -> "WindowedClassifier":
    from hdtorch.catalog import load, on_device

    model = load(path)
    if changes:
        hd_only(model, "--set").configure(**parse_changes(changes))
    if quantized:
        from hdtorch.export.quantizer import quantize

        model = quantize(model)
    return on_device(model, device)


def hd_only(model: "WindowedClassifier", what: str) -> "HDClassifier":
    from hdtorch.models import HDClassifier

    if not isinstance(model, HDClassifier):
        raise InputError(f"{what} works with HD models only")
    return model
