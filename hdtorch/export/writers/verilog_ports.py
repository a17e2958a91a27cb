"""The ports of each top module of an export."""

from typing import NamedTuple

from hdtorch.export.writers.verilog_text import index_bits


class Port(NamedTuple):
    direction: str
    name: str
    bits: int
    meaning: str


class Widths(NamedTuple):
    """The bits of those ports that depend on the model."""

    distance: int
    context: int
    row: int
    slice: int
    lanes: int


REJECTED = Port("output", "decision_rejected", 1, "The window is rejected, and the label is void.")
STRENGTH = Port("output", "decision_strength", 12, "From 0 to 1,024, or -1 if it is not known.")
_WEARING = "bit 16 if it is mirrored, and below that its signed quarters"


def handshake(stream: str, direction: str, payload: str, joint: str = "_") -> list[Port]:
    """The two ports by which a stream's ``payload`` moves in this direction."""
    backwards = "output" if direction == "input" else "input"
    return [
        Port(direction, f"{stream}{joint}valid", 1, f"{payload} is offered."),
        Port(backwards, f"{stream}{joint}ready", 1, "It is taken, if it is offered."),
    ]


def common_ports(classes: int, distance_bits: int) -> list[Port]:
    """The ports that every top module without a bus begins with."""
    return [
        Port("input", "clk", 1, "The clock."),
        Port("input", "rst", 1, "Synchronous reset, active high. What was learned stays."),
        Port("output", "idle", 1, "No window or command is on its way."),
        *handshake("sample", "input", "A code"),
        Port("input", "sample_code", 16, "The next channel's signed code; channel 0 comes first."),
        *handshake("decision", "output", "A decision"),
        Port("output", "decision_label", index_bits(classes), "The index of the chosen class."),
        Port("output", "decision_distance", distance_bits, "The distance of the nearest class."),
        Port("output", "decision_margin", distance_bits, "How much further the runner-up is."),
    ]


def plain_ports(classes: int, widths: Widths) -> list[Port]:
    """Those of the module that bears the export's name."""
    operation = Port(
        "input", "command_op", 2, "0 begins a lesson, 1 stores it, 2 reads and 3 writes."
    )
    return [
        *common_ports(classes, widths.distance),
        Port("input", "context_index", widths.context, "The present context."),
        *_command_ports(operation, widths),
    ]


def core_ports(classes: int, widths: Widths) -> list[Port]:
    meaning = "0 to 3 begin, store, read and write; 4 to 7 save, check, load and turn."
    return [
        *common_ports(classes, widths.distance),
        REJECTED,
        STRENGTH,
        Port("input", "context_key", 32, "The key of the present context."),
        Port("input", "context_from_accel", 1, "Let the accelerometer tell the context instead."),
        Port("input", "accel_present", 1, "Lessons are to learn their position from it."),
        *(Port("input", f"accel_{axis}", 16, f"Its signed code for {axis}.") for axis in "xyz"),
        *_command_ports(Port("input", "command_op", 3, meaning), widths),
        Port("input", "command_wearing", 17, f"For a turn: {_WEARING}."),
        Port("output", "command_failed", 1, "The last command was refused. Valid once it is idle."),
        Port("output", "wearing", 17, f"How the band is worn: {_WEARING}."),
        Port("output", "state_torn", 1, "A load was cut short or damaged, and must be repeated."),
        *handshake("save", "output", "A word of the state dump"),
        Port("output", "save_word", 32, "That word."),
        *handshake("load", "input", "A word to check or load"),
        Port("input", "load_word", 32, "That word."),
    ]


def _command_ports(operation: Port, widths: Widths) -> list[Port]:
    return [
        *handshake("command", "input", "A command"),
        operation,
        Port("input", "command_row", widths.row, "The prototype; for a lesson, the label."),
        Port("input", "command_slice", widths.slice, "The slice to read or write."),
        Port("input", "command_data", widths.lanes, "The bits to write."),
        *handshake("read", "output", "The answer to a read"),
        Port("output", "read_data", widths.lanes, "The bits that were read."),
    ]


AXI_PORTS = [
    Port("input", "aclk", 1, "The clock."),
    Port("input", "aresetn", 1, "Synchronous reset, active low. What was learned stays."),
    Port("output", "irq", 1, "High while an event is both in IRQ_STATUS and in IRQ_ENABLE."),
    *handshake("s_axi_aw", "input", "A write's address", ""),
    Port("input", "s_axi_awaddr", 8, "That address, in bytes."),
    *handshake("s_axi_w", "input", "A word to write", ""),
    Port("input", "s_axi_wdata", 32, "That word."),
    Port("input", "s_axi_wstrb", 4, "Its bytes that count, which must be all."),
    *handshake("s_axi_b", "output", "The answer to a write", ""),
    Port("output", "s_axi_bresp", 2, "OKAY or SLVERR."),
    *handshake("s_axi_ar", "input", "A read's address", ""),
    Port("input", "s_axi_araddr", 8, "That address, in bytes."),
    *handshake("s_axi_r", "output", "The answer to a read", ""),
    Port("output", "s_axi_rdata", 32, "The word that was read."),
    Port("output", "s_axi_rresp", 2, "OKAY or SLVERR."),
    *handshake("s_axis_t", "input", "A code", ""),
    Port("input", "s_axis_tdata", 16, "The next channel's signed code; channel 0 comes first."),
    Port("input", "s_axis_tlast", 1, "It is the last channel of a sample."),
    *handshake("m_axis_t", "output", "A decision", ""),
    Port("output", "m_axis_tdata", 64, "The words DECISION and, above it, DISTANCE."),
    Port("output", "m_axis_tlast", 1, "Always high, as a decision is one transfer."),
]
