"""The AXI wrapper's registers. Its module, its C header and its table are made from these."""

import re
from typing import NamedTuple

from hdtorch.export.shipped import shipped


class Field(NamedTuple):
    name: str
    lowest: int
    bits: int
    meaning: str

    @property
    def mask(self) -> int:
        return ((1 << self.bits) - 1) << self.lowest


class Register(NamedTuple):
    name: str
    access: str
    meaning: str
    fields: tuple[Field, ...] = ()


class Operation(NamedTuple):
    name: str
    meaning: str

    @property
    def code(self) -> int:
        """The core's ``command_op``."""
        (definitions,) = shipped("rtl", only=("hd_commands.vh",)).values()
        return int(re.findall(rf"HD_{self.name} +3'd(\d)", definitions.decode())[0])


OPERATIONS = (
    Operation("BEGIN_LESSON", "Count the windows from now on as LABEL, in CONTEXT."),
    Operation("END_LESSON", "Store what was counted."),
    Operation("SAVE", "Give a state dump through STATE."),
    Operation("CHECK", "Take a dump through STATE, and fail if it is damaged or foreign."),
    Operation("LOAD", "Take the dump that has just passed CHECK once more, and keep it."),
)

_READ, _WRITE, _BOTH = "read", "write", "read and write"
_EVENTS = (
    Field("DECISION", 0, 1, "A decision was made."),
    Field("DONE", 1, 1, "A command has ended."),
    Field("LOST", 2, 1, "A sample was lost."),
)
_STATUS = (
    Field("IDLE", 0, 1, "No window or command is on its way."),
    Field("BUSY", 1, 1, "A command waits or works, and another would be an error."),
    Field("FAILED", 2, 1, "The last command was refused."),
    Field("SAVING", 3, 1, "STATE may be read."),
    Field("LOADING", 4, 1, "STATE may be written."),
    Field("TORN", 5, 1, "A load was cut short or damaged, and must be repeated."),
)
_CONTROL = (
    Field("ACCEL_PRESENT", 0, 1, "Lessons learn their position from the accelerometer."),
    Field("CONTEXT_FROM_ACCEL", 1, 1, "The accelerometer tells the context."),
)
_COMMAND = (
    Field("OP", 0, 16, "The operation."),
    Field("LABEL", 16, 16, "The index of the gesture to teach, or else 0."),
)
_WEARING = (
    Field("QUARTERS", 0, 16, "Its turn, in signed quarters of an electrode."),
    Field("MIRRORED", 16, 1, "It is the other way up."),
)
_DECISION = (
    Field("LABEL", 0, 16, "The gesture's index, or -1 if the window is rejected."),
    Field("STRENGTH", 16, 16, "From 0 to 1,024, or -1 if it is not known."),
)
_DISTANCE = (
    Field("NEAREST", 0, 16, "The distance of the nearest class."),
    Field("MARGIN", 16, 16, "How much further the runner-up is."),
)
_AXES = (Field("X", 0, 16, "The signed code of x."), Field("Y", 16, 16, "The signed code of y."))

# A register's address follows from its place, so a new one goes last.
REGISTERS = (
    Register("ID", _READ, "The model's checksum."),
    Register("STATUS", _READ, "What the core is doing.", _STATUS),
    Register("CONTROL", _BOTH, "What the accelerometer is used for.", _CONTROL),
    Register("COMMAND", _WRITE, "Starts an operation, once no window is on its way.", _COMMAND),
    Register("CONTEXT", _BOTH, "The key of the present context, which is below 2^31."),
    Register("WEARING", _BOTH, "How the band is worn. A write is a command.", _WEARING),
    Register("STATE", _BOTH, "The next word of a state dump."),
    Register("RESET", _WRITE, "Ends a lesson or a transfer, and starts the signal afresh."),
    Register("IRQ_ENABLE", _BOTH, "The events that raise the interrupt.", _EVENTS),
    Register("IRQ_STATUS", _BOTH, "The events so far. Writing a 1 clears one.", _EVENTS),
    Register("DECISION", _READ, "The latest decision.", _DECISION),
    Register("DISTANCE", _READ, "More about the decision that was last read.", _DISTANCE),
    Register("DECISIONS", _READ, "The number of decisions."),
    Register("LOST", _READ, "How often tlast came after too few or too many words."),
    Register("ACCEL_XY", _BOTH, "The accelerometer's first two axes.", _AXES),
    Register("ACCEL_Z", _BOTH, "The signed code of its third axis, in the lower 16 bits."),
)
