"""What a user can tell the file reader."""

import codecs
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from hdtorch.validation import Strict

Column = int | str
AXES = ("trials", "samples", "channels")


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
    axes: tuple[str, str, str] | None = None
    samples_per_row: int = Field(default=1, ge=1, le=100_000)
    rest_label: int | str | None = None
    by_exercise: bool | None = None

    @field_validator("axes", mode="before")
    @classmethod
    def _all_axes(cls, axes: Any) -> Any:
        names = [name.strip() for name in axes.split(",")] if isinstance(axes, str) else axes
        if names is not None and sorted(names) != sorted(AXES):
            raise ValueError(f"give {', '.join(AXES)}, in the order of the array's axes")
        return names

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: Any) -> Any:
        try:
            b"1".decode(name or "ascii", errors="replace")
        except LookupError as error:
            raise ValueError("there is no such encoding") from error
        return name and codecs.lookup(name).name
