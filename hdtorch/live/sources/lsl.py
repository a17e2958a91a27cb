"""A stream of Lab Streaming Layer."""

from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.clocks.clock import Ticks
from hdtorch.data.readers.agreement import Expected
from hdtorch.data.readers.kinds import Kind, kind_of
from hdtorch.data.readers.table import Table
from hdtorch.data.readers.units import lsl_unit
from hdtorch.errors import InputError, import_extra, listing
from hdtorch.live.sources.columns import ColumnOptions, Columns
from hdtorch.live.sources.interface import Band, Chunk, Device

_SEARCHES, _SEARCH_SECONDS = 3, 1.0
_PATIENCE_SECONDS = 3
_BUFFER_SECONDS = 30
_MOST_SAMPLES = 1024  # In one call.


def import_pylsl() -> ModuleType:
    try:
        return import_extra("pylsl", "live", "Lab Streaming Layer")
    except RuntimeError as error:
        raise InputError(
            "pylsl cannot load its library liblsl; install that, and name it in PYLSL_LIB"
        ) from error


class LslStream(Device):
    """The stream with this name or source id. Without either, the only one of the type EMG."""

    def __init__(self, address: str, options: dict[str, Any], expected: Expected | None) -> None:
        self.name, self._wanted = f"lsl:{address}".removesuffix(":"), address
        self._options = ColumnOptions.parse(options)
        self._expected_rate = expected.rate if expected else None
        self._lsl = import_pylsl()
        self._inlet: Any = None

    def open(self) -> Band:
        # liblsl's own recovery is silent, and would hide the gap.
        self._inlet = self._lsl.StreamInlet(self._find(), _BUFFER_SECONDS, recover=False)
        try:
            table = self._table(self._inlet.info(_PATIENCE_SECONDS))
            self._columns = Columns(table, self._options, self._expected_rate)
            self._inlet.open_stream(_PATIENCE_SECONDS)
        except RuntimeError as error:
            raise ConnectionError(f"it does not answer ({error})") from error
        self.notes = table.notes
        self._buffer = np.empty((_MOST_SAMPLES, len(table.names)), self._inlet.value_type)
        return self._columns.band

    def read(self) -> list[Chunk]:
        rows, stamps = self._pull()
        return self._columns.chunks(rows, stamps) if len(rows) else []

    def close(self) -> None:
        self._inlet = None  # pylsl disconnects when it is deleted.

    def _pull(self) -> tuple[NDArray[Any], Ticks]:
        blocks, stamps = [], list[float]()
        while True:
            try:
                _, some = self._inlet.pull_chunk(0.0, _MOST_SAMPLES, self._buffer)
            except RuntimeError as error:
                raise ConnectionError("its outlet has closed") from error
            blocks.append(self._buffer[: len(some)].copy())
            stamps.extend(some)
            if len(some) < _MOST_SAMPLES:
                return np.vstack(blocks), np.array(stamps)

    def _find(self) -> Any:
        for _ in range(_SEARCHES):
            streams = self._lsl.resolve_streams(_SEARCH_SECONDS)
            found = list(filter(self._is_wanted, streams))
            if len(found) == 1:
                return found[0]
            if found:
                choices = listing(each.source_id() or each.name() for each in found)
                raise ConnectionError(f"several streams fit; after lsl:, name one of {choices}")
        others = listing(sorted(each.name() for each in streams)) or "none"
        raise ConnectionError(f"there is no such stream; in reach are: {others}")

    def _is_wanted(self, stream: Any) -> bool:
        if self._wanted:
            return self._wanted in (stream.name(), stream.source_id())
        return bool(stream.type().casefold() == "emg")

    def _table(self, info: Any) -> Table:
        if info.channel_format() == self._lsl.cf_string:
            raise InputError(f"{self.name} is a stream of text, and not of samples")
        described = _described_channels(info)
        if len(described) != info.channel_count():
            described = [("", "", "")] * info.channel_count()
        table = Table(self.name, [], iter(()), rate=info.nominal_srate() or None)
        for column, (label, unit, content) in enumerate(described):
            table.names.append(label)
            table.units[column] = lsl_unit(unit)
            if kind_of(label) == Kind.UNKNOWN and kind_of(content) != Kind.UNKNOWN:
                table.kinds[column] = kind_of(content)
        return table


def _described_channels(info: Any) -> list[tuple[str, str, str]]:
    """Each channel's label, unit and type."""
    described, channel = [], info.desc().child("channels").child("channel")
    while not channel.empty():
        label, unit, content = (channel.child_value(key) for key in ("label", "unit", "type"))
        described.append((label, unit, content))
        channel = channel.next_sibling("channel")
    return described
