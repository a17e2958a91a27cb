"""What can be chosen about an export."""

import re
from typing import Literal

from pydantic import Field, field_validator

from hdtorch.validation import Strict


class ExportOptions(Strict):
    """The page "Export" explains each, and which target uses it."""

    name: str = "model"
    learning: bool = True
    spare_classes: int = Field(default=0, ge=0, le=1024)
    spare_contexts: int = Field(default=8, ge=0, le=1024)
    spare_slots: int = Field(default=1, ge=0, le=255)

    items: Literal["stored", "automaton"] = "stored"
    max_flash: int | None = Field(default=None, gt=0)
    max_ram: int | None = Field(default=None, gt=0)

    word_bits: int = Field(default=32, ge=8, le=1024, multiple_of=8)
    byte_order: Literal["little", "big"] = "little"
    base_address: int = Field(default=0, ge=0, lt=1 << 32)

    lanes: Literal["fast", "small"] | int = "fast"

    @field_validator("name")
    @classmethod
    def _identifier(cls, name: str) -> str:
        taken = ("hd", "hdtorch", "exported", "replay", "semihosting", "string", "math", "ctype")
        if not re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,39}", name):
            raise ValueError(f"{name!r} must be a letter, then letters, digits and underscores")
        if name.lower() in taken or name.lower().startswith(("hd_", "std")):
            raise ValueError(f"{name!r} is taken by the runtime or by C; choose another")
        return name
