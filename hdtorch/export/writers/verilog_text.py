"""Numbers, memory images and ports as Verilog spells them."""

import math
from typing import Any, NamedTuple

from numpy.typing import ArrayLike, NDArray

from hdtorch.export.device.tables import Table, integers

Parameters = dict[str, Any]
_LITERAL_BITS = 256  # Some tools read no longer number.


class Port(NamedTuple):
    direction: str
    name: str
    bits: int
    meaning: str


def index_bits(count: int) -> int:
    """The width of an index below ``count``, as ``HD_BITS`` gives it."""
    return max((count - 1).bit_length(), 1)


def hex_lines(values: NDArray[Any], bits: int = 1) -> list[str]:
    """Each row as one hexadecimal number, with its first element in the lowest bits."""
    digits = math.ceil(values.shape[1] * bits / 4)
    return [row[::-1].tobytes().hex()[-digits:] for row in Table(values, bits).row_bytes(8)]


def literal(values: ArrayLike, bits: int) -> str:
    """A parameter that holds a small table, with its first element in the lowest bits."""
    flat, piece_length = integers(values).ravel(), _LITERAL_BITS // bits
    numbers: list[str] = []
    for start in range(0, len(flat), piece_length):
        piece = flat[None, start : start + piece_length]
        numbers.insert(0, f"{piece.size * bits}'h{hex_lines(piece, bits)[0]}")
    return numbers[0] if len(numbers) == 1 else "{" + ",\n            ".join(numbers) + "}"


def handshake(stream: str, direction: str, payload: str) -> list[Port]:
    """The two ports by which a stream's ``payload`` moves in this direction."""
    backwards = "output" if direction == "input" else "input"
    return [
        Port(direction, f"{stream}_valid", 1, f"{payload} is offered."),
        Port(backwards, f"{stream}_ready", 1, "It is taken, if it is offered."),
    ]


def common_ports(classes: int, distance_bits: int) -> list[Port]:
    """The ports that every top module begins with."""
    return [
        Port("input", "clk", 1, "The clock."),
        Port("input", "rst", 1, "Synchronous reset, active high. What was learned stays."),
        Port("output", "idle", 1, "No window or command is on its way."),
        *handshake("sample", "input", "A code"),
        Port("input", "sample_code", 16, "The next channel's signed code; channel 0 comes first."),
        *handshake("decision", "output", "A decision"),
        Port("output", "decision_label", index_bits(classes), "The index of the nearest class."),
        Port("output", "decision_distance", distance_bits, "Its distance."),
        Port("output", "decision_margin", distance_bits, "How much further the runner-up is."),
    ]
