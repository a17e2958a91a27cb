"""A board that BrainFlow drives, such as OpenBCI's."""

import sys
from contextlib import suppress
from importlib import resources
from types import ModuleType
from typing import Any

from hdtorch.data.readers.agreement import Expected
from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.table import Table
from hdtorch.data.readers.vendors.brainflow import channel_name
from hdtorch.errors import InputError, choose, import_extra
from hdtorch.live.sources.columns import ColumnOptions, Columns
from hdtorch.live.sources.interface import Band, Chunk, Device

_BUFFER_SECONDS = 30
# BrainFlow states no units, and other boards may give volts or a converter's codes.
_IN_MICROVOLTS = "CYTON", "GANGLION", "GALEA", "SYNTHETIC"


class BoardOptions(ColumnOptions):
    """All but ``commands`` are fields of BrainFlow's ``BrainFlowInputParams``."""

    serial_port: str = ""
    mac_address: str = ""
    serial_number: str = ""
    ip_address: str = ""
    ip_port: int = 0
    ip_protocol: int = 0
    timeout: int = 0
    other_info: str = ""
    file: str = ""
    master_board: str | int | None = None
    commands: str = ""


class BrainFlowBoard(Device):
    """A board by its name in ``BoardIds``, such as ``cyton`` or ``synthetic``, or by its number."""

    def __init__(self, address: str, options: dict[str, Any], expected: Expected | None) -> None:
        self.name, self._options = f"brainflow:{address}", BoardOptions.parse(options)
        self._shim = _import_board_shim()
        self._board_id = self._find(address)
        self._master_id = self._board_id
        boards = self._shim.BoardIds
        if self._board_id in (boards.PLAYBACK_FILE_BOARD, boards.STREAMING_BOARD):
            if self._options.master_board is None:
                raise InputError(f"{self.name} needs master_board, the board that made the samples")
            self._master_id = self._find(str(self._options.master_board))
        self._board: Any = None

    def open(self) -> Band:
        try:
            self._shim.BoardShim.disable_board_logger()
            table = self._table()
            self._board = self._shim.BoardShim(self._board_id, self._parameters())
            self._board.prepare_session()
            for command in self._options.commands.split():
                self._board.config_board(command)
            if self._master_id == self._board_id:  # The commands may have changed it.
                table.rate = float(self._board.get_board_sampling_rate())
            self._columns, self.notes = Columns(table, self._options, None), table.notes
            self._board.start_stream(round(_BUFFER_SECONDS * self._columns.band.rate))
        except self._shim.BrainFlowError as error:
            raise ConnectionError(f"BrainFlow says {error}; check the source's options") from error
        return self._columns.band

    def read(self) -> list[Chunk]:
        try:
            rows = self._board.get_board_data().T
        except self._shim.BrainFlowError as error:
            raise ConnectionError(f"BrainFlow says {error}") from error
        return self._columns.chunks(rows, rows[:, self._time_column]) if len(rows) else []

    def close(self) -> None:
        board, self._board = self._board, None
        with suppress(self._shim.BrainFlowError):  # A board that has gone cannot be told to stop.
            if board is not None and board.is_prepared():
                board.release_session()

    def _find(self, board: str) -> int:
        boards = {each.name.lower().replace("_board", ""): each for each in self._shim.BoardIds}
        del boards["no"]
        if board in (str(each.value) for each in boards.values()):
            return int(board)
        name = board.lower().replace("-", "_").replace("_board", "")
        return int(choose("BrainFlow board", name, boards | {"playback": boards["playback_file"]}))

    def _parameters(self) -> Any:
        parameters = self._shim.BrainFlowInputParams()
        for name, value in self._options:
            if hasattr(parameters, name) and name != "master_board":
                setattr(parameters, name, value)
        if self._master_id != self._board_id:
            parameters.master_board = self._master_id
        return parameters

    def _table(self) -> Table:
        """The columns have the names that they have when BrainFlow's files are read."""
        board = self._shim.BoardShim.get_board_descr(self._master_id)
        channels = board.get("emg_channels") or board.get("eeg_channels") or []
        if not (channels or self._options.emg_columns):
            raise InputError(f"{self.name} has no channels for EMG; give emg_columns")
        names, kinds = [""] * board["num_rows"], dict.fromkeys(range(board["num_rows"]), Kind.OTHER)
        unit = "uV" if self._shim.BoardIds(self._master_id).name.startswith(_IN_MICROVOLTS) else ""
        for channel, column in enumerate(channels):
            names[column], kinds[column] = channel_name(channel, unit), Kind.EMG
        kinds |= dict.fromkeys(board.get("accel_channels", ()), Kind.ACCEL)
        if "package_num_channel" in board:
            kinds[board["package_num_channel"]] = Kind.COUNTER
        self._time_column, rate = board["timestamp_channel"], board["sampling_rate"]
        notes = [] if unit else ["its unit is not known, so its values are never converted"]
        return Table(
            self.name, names, iter(()), rate=rate, notes=notes, kinds=kinds, sparse_accel=True
        )


def _import_board_shim() -> ModuleType:
    shim = import_extra("brainflow.board_shim", "live", "a BrainFlow board")
    if sys.version_info < (3, 12):
        # BrainFlow asks for the files of a module, which takes Python 3.12. Its way out is
        # pkg_resources, which setuptools no longer has.
        vars(shim)["files"] = lambda _: resources.files("brainflow")
    return shim
