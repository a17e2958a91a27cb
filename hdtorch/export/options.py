"""What can be chosen about an export."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from hdtorch.validation import Strict


class ExportOptions(Strict):
    """All that can be chosen about an export. ``write`` takes these as keywords.

    Attributes:
        name: the name of the C header, of its symbols and of the top module.
        learning: whether the device can go on learning.
        spare_classes: the new gestures that the device has room for.
        spare_contexts: the new contexts whose numbers the device remembers at a time.
        spare_slots: the empty separate slots that are kept.
        adc_scale: one step of the ADC, in the units of the recordings. C then takes its readings.
        adc_offset: the sample that a reading of 0 stands for.
        details: whether the device tells a gesture's strength, and C the channels' faults too.
        align: whether C can find how the band is turned, or the Verilog core can be told. The
            model needs a layout.
        adapt: whether C can adapt to a new wearing, which includes aligning if there is a layout.
        optimize: whether C is built for ``"size"``, or for ``"speed"`` with more RAM.
        items: whether C has the items ``"stored"`` in flash, or ``"generated"`` into RAM at the
            start. ``"automaton"`` is the same, for a model whose items come from one.
        max_flash, max_ram: refuse C that needs more bytes than this.
        word_bits: the width of a word in memory images.
        byte_order: the order of a word's bytes in ``.hex`` and ``.bin`` images.
        base_address: the byte address of the first image.
        lanes: the bits that the Verilog core works on in a cycle, which must divide ``dim``.
            ``"fast"`` is up to 256, and ``"small"`` up to 8.
        bus: ``"axi"`` adds a wrapper with AXI4-Lite, AXI4-Stream and an interrupt to the core.
        ram: whether the core's prototypes and counters lie in ``"block"`` RAM, or in ``"large"``
            single-port RAM, which the core fills at power-up.

    >>> ExportOptions(name="hand", spare_classes=2).learning
    True
    """

    name: str = "model"
    learning: bool = True
    spare_classes: int = Field(default=0, ge=0, le=1024)
    spare_contexts: int = Field(default=8, ge=0, le=1024)
    spare_slots: int = Field(default=1, ge=0, le=255)

    adc_scale: float | None = None
    adc_offset: float = 0
    details: bool = False
    align: bool = False
    adapt: bool = False
    optimize: Literal["size", "speed"] = "size"
    items: Literal["stored", "generated", "automaton"] = "stored"
    max_flash: int | None = Field(default=None, gt=0)
    max_ram: int | None = Field(default=None, gt=0)

    word_bits: int = Field(default=32, ge=8, le=1024, multiple_of=8)
    byte_order: Literal["little", "big"] = "little"
    base_address: int = Field(default=0, ge=0, lt=1 << 32)

    lanes: Literal["fast", "small"] | int = "fast"
    bus: Literal["none", "axi"] = "none"
    ram: Literal["block", "large"] = "block"

    @field_validator("name")
    @classmethod
    def _identifier(cls, name: str) -> str:
        taken = ("hd", "hdtorch", "exported", "replay", "semihosting", "string", "math", "ctype")
        if not re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,39}", name):
            raise ValueError(f"{name!r} must be a letter, then letters, digits and underscores")
        if name.lower() in taken or name.lower().startswith(("hd_", "std")):
            raise ValueError(f"{name!r} is taken by the runtime or by C; choose another")
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.align or self.adapt) and not self.learning:
            raise ValueError("align and adapt change what was learned, so they need learning")
        return self
