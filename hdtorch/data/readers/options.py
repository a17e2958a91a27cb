"""What a user can tell the file reader."""

import codecs
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from hdtorch.validation import Strict

Column = int | str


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
    gaps: Literal["error", "split"] = "error"
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    variable: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: Any) -> Any:
        try:
            b"1".decode(name or "ascii", errors="replace")
        except LookupError as error:
            raise ValueError("there is no such encoding") from error
        return name and codecs.lookup(name).name
