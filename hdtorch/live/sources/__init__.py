"""One module for each kind of source, and finding one by its name."""

from collections.abc import Callable
from typing import Any

from hdtorch.data.readers.agreement import Expected
from hdtorch.errors import choose
from hdtorch.live.sources.brainflow import BrainFlowBoard
from hdtorch.live.sources.interface import Band, Source
from hdtorch.live.sources.lsl import LslStream
from hdtorch.live.sources.replay import Replay
from hdtorch.live.sources.serial_port import SerialPort
from hdtorch.live.sources.simulated import Simulation
from hdtorch.models.contract.windowed import WindowedClassifier

# Each takes what follows the colon, the options, and what a model expects.
_KINDS: dict[str, Callable[[str, dict[str, Any], Expected | None], Source]] = {
    "lsl": LslStream,
    "brainflow": BrainFlowBoard,
    "serial": SerialPort,
    "replay": Replay,
    "simulate": Simulation,
}


def make_source(name: str, model: WindowedClassifier | None = None, **options: Any) -> Source:
    """Make one of the built-in sources. It does not connect yet.

    Args:
        name: ``"lsl:NAME"``, ``"brainflow:BOARD"``, ``"serial:PORT"``, ``"replay:FILE"`` or
            ``"simulate"``.
        model: the model that it is for. A source that states no rate is taken to have the
            model's, and the simulator takes its channels too.
        options: those of the page "Live sources", such as ``rate``, ``emg_columns`` or ``baud``.

    Returns:
        The source, for ``predict``, ``record`` or ``serve``.

    >>> make_source("serial:COM3", baud=230_400, rate=500).name
    'serial:COM3'
    """
    return source_named(name, model, options)


def source_named(name: str, model: WindowedClassifier | None, options: dict[str, Any]) -> Source:
    kind, _, address = name.partition(":")
    expected = None if model is None else Expected(model.rate, model.channels)
    return choose("source", kind, _KINDS)(address, options, expected)


def as_source(source: Source | str, model: WindowedClassifier | None = None) -> Source:
    return make_source(source, model) if isinstance(source, str) else source


def describe(source: Source, band: Band) -> str:
    if isinstance(source, Simulation):
        return f"the signal is simulated, not a person's: {band}"
    return f"{source.name} has {band}"
