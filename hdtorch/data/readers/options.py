"""What a user can tell the file reader."""

import codecs
import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from hdtorch.data.arrays import MAX_CHANNELS
from hdtorch.validation import Strict

Column = int | str
AXES = ("trials", "samples", "channels")
NONE = "none"  # As `time_column`, `cues` or `band`.
_BINARY_TYPE = re.compile(r"u?int(8|16|32|64)|float(16|32|64)|[<>]?([iu][1248]|f[248])")


class ReadOptions(Strict):
    """Columns are named, or numbered from 0; -1 is the last. Unset ones are found by name."""

    rate: float | None = Field(default=None, ge=1, le=1_000_000)
    label_column: Column | None = None
    time_column: Column | None = None
    emg_columns: tuple[Column, ...] | None = Field(default=None, min_length=1)
    accel_columns: tuple[Column, Column, Column] | None = None
    accel_rate: float | None = Field(default=None, gt=0)
    events: Path | None = None
    trim_ms: float = Field(default=0, ge=0)
    min_trial_ms: float = Field(default=250, ge=0)
    gaps: Literal["error", "split", "ignore"] = "error"
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    variable: str | None = None
    cues: str | None = None
    band: str | int | None = None
    axes: tuple[str, ...] | None = None
    dtype: str | None = None
    channels: int | None = Field(default=None, ge=1, le=MAX_CHANNELS)
    samples_per_row: int = Field(default=1, ge=1, le=100_000)
    rest_label: int | str | None = None
    by_exercise: bool | None = None

    @field_validator("axes", mode="before")
    @classmethod
    def _all_axes(cls, axes: Any) -> Any:
        names = [name.strip() for name in axes.split(",")] if isinstance(axes, str) else axes
        if names is None:
            return None
        if not ("samples" in names and 1 < len(names) == len(set(AXES).intersection(names))):
            raise ValueError("give samples, and trials or channels or both, in the array's order")
        return names

    @field_validator("dtype")
    @classmethod
    def _type_of_numbers(cls, name: Any) -> Any:
        if name is not None and not _BINARY_TYPE.fullmatch(name):
            raise ValueError("give a type such as int16, uint8, float32, or >i2 for big-endian")
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: Any) -> Any:
        try:
            b"1".decode(name or "ascii", errors="replace")
        except LookupError as error:
            raise ValueError("there is no such encoding") from error
        return name and codecs.lookup(name).name
