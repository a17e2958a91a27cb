"""A serial port that prints a line of numbers for each sample, as an Arduino does."""

import re
import time
from collections.abc import Iterable
from typing import Any

from pydantic import Field

from hdtorch.data.readers.agreement import Expected
from hdtorch.data.readers.formats.dialect import is_comment
from hdtorch.data.readers.live import HEAD_ROWS, LiveText, Piece
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.vendors import esp32
from hdtorch.errors import InputError, import_extra, listing
from hdtorch.live.sources.arrivals import Arrivals
from hdtorch.live.sources.columns import chosen_rate
from hdtorch.live.sources.interface import Band, Chunk, Device, band_of

_PATIENCE_SECONDS = 8  # An Arduino restarts when its port is opened.
_MEASURING_SECONDS = 1.5
_LONGEST_LINE = 1 << 16
_CLOCK_TOLERANCE = 0.1
_GARBLED = re.compile(r"[^\t -~\xa0-\ufffc]")
_NAMES = re.compile(r"[#%/A-Za-z]")


class SerialOptions(ReadOptions):
    baud: int = Field(default=115_200, ge=1, le=1 << 30)


class SerialPort(Device):
    """The lines are read as a text file's are. One that holds no whole sample counts as lost."""

    def __init__(self, address: str, options: dict[str, Any], expected: Expected | None) -> None:
        self.name, self._address = f"serial:{address}", address
        self._options, self._expected = SerialOptions.parse(options), expected
        self._serial = import_extra("serial", "live", "a serial port")
        self._port: Any = None

    def open(self) -> Band:
        try:
            self._port = self._serial.Serial(
                self._address, self._options.baud, timeout=0, exclusive=True
            )
        except (OSError, ValueError) as error:
            ports = import_extra("serial.tools.list_ports", "live", "a serial port").comports()
            others = listing(port.device for port in ports) or "none"
            raise ConnectionError(f"{error}; the serial ports are: {others}") from error
        self._unfinished = b""
        usual = self._expected.channels if self._expected else None
        self._text = LiveText(self._head(), self.name, self._options, usual, may_be_garbled=True)
        self._waiting = _chunks(self._text.first_pieces())
        if not self._waiting:
            raise ConnectionError("its lines hold no whole samples")
        first = self._waiting[0]
        channels, has_accel = first.samples.shape[1], first.accel is not None
        self.notes = self._text.table.notes
        return band_of(self._text.named, channels, self._rate(), has_accel)

    def read(self) -> list[Chunk]:
        chunks, self._waiting = self._waiting, []
        lines = [line for line in self._lines() if not is_comment(line)]
        try:
            return chunks + (_chunks(self._text.pieces(lines)) if lines else [])
        except InputError as error:
            raise ConnectionError("its lines no longer hold samples") from error

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()

    def _lines(self) -> list[str]:
        """The whole lines that have come, without empty ones."""
        received = self._unfinished + self._port.read(_LONGEST_LINE)
        *lines, unfinished = re.split(rb"[\r\n]+", received)
        self._unfinished = unfinished[-_LONGEST_LINE:]
        texts = (line.decode(self._options.encoding or "utf-8", "replace") for line in lines)
        return [_GARBLED.sub("?", text) + "\n" for text in texts if text.strip()]

    def _head(self) -> list[str]:
        lines: list[str] = []
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while _count_numeric(lines) <= HEAD_ROWS and time.monotonic() < deadline:
            lines = esp32.without_boot_text(lines + self._lines())
            time.sleep(0.005)
        if _count_numeric(lines) <= 3:
            if lines or self._unfinished:
                raise ConnectionError(
                    f"it prints no lines of numbers at {self._options.baud} baud; "
                    "check the option baud"
                )
            raise ConnectionError("it prints nothing")
        # The port was opened in the middle of a line, unless that line names the columns.
        lines = lines if _NAMES.match(lines[0]) else lines[1:]
        first = next((at for at, line in enumerate(lines) if "?" not in line), 0)
        return lines[first:]  # A board may start up at another baud rate.

    def _rate(self) -> float:
        stated, given = self._text.table.rate, self._options.rate
        usual = self._expected.rate if self._expected else None
        if stated or given or (usual and self._clock_allows(usual)):
            return chosen_rate(self._text.table, given, usual)
        pace = self._listen()
        if usual and self._clock_allows(usual):
            return usual
        if (rate := self._text.rough_rate) is None:
            raise InputError(
                f"{self.name} does not state its sampling rate, and prints about {pace:.0f} lines "
                "a second; give rate (--rate HZ)"
            )
        return rate

    def _clock_allows(self, rate: float) -> bool:
        """A few rounded stamps give the rate only roughly."""
        clock = self._text.clock_rate
        return clock is None or abs(clock / rate - 1) < _CLOCK_TOLERANCE

    def _listen(self) -> float:
        """Keep the samples of a further while, and say how many came in a second."""
        chunks, started, count = self.read(), time.monotonic(), 0
        arrivals = Arrivals()
        while time.monotonic() - started < _MEASURING_SECONDS:
            time.sleep(0.02)
            for chunk in self.read():
                chunks.append(chunk)
                count += chunk.lost + len(chunk.samples)
            arrivals.add(count)
        self._waiting = chunks
        return arrivals.rate() or count / _MEASURING_SECONDS


def _count_numeric(lines: list[str]) -> int:
    return sum("?" not in line and re.search(r"\d", line) is not None for line in lines)


def _chunks(pieces: Iterable[Piece]) -> list[Chunk]:
    return [Chunk(piece.samples, accel=piece.accel, lost=piece.lost) for piece in pieces]
