"""The whole description of an evolved classifier."""

from dataclasses import dataclass

from hdtorch.data.names import Name
from hdtorch.evolvable.architecture import EMPTY
from hdtorch.evolvable.classifier import EvolvedClassifier
from hdtorch.export.device.tables import Integers, Table, integers, number_table
from hdtorch.nn import FixedPoint

_GENES = {"fur": "a unit's gene", "ecgp": "a table, then 4 sources; -1 if unused"}


@dataclass(frozen=True)
class DeviceCircuits:
    """Block features, their levels, and the circuits that read them.

    Attributes:
        kind: ``"fur"`` or ``"ecgp"``.
        block, span, values: the sizes of ``nn.BlockFeatures``.
        window: the samples behind a decision.
        level_count, top, gain: how each channel's logarithm becomes a level.
        genes: ``(classes, circuits, elements, fields)``, padded with empty elements.
    """

    kind: str
    channels: int
    rate: float
    labels: list[Name]
    fixed_point: FixedPoint
    block: int
    span: int
    values: int
    window: int
    level_count: int
    top: Integers
    gain: Integers
    genes: Integers

    @property
    def features(self) -> int:
        return self.channels * self.values

    @property
    def circuits_per_class(self) -> int:
        return self.genes.shape[1]

    @property
    def circuits(self) -> list[Integers]:
        """Each circuit's ``(elements, fields)`` without the padding, class by class."""
        padded = self.genes.reshape(-1, *self.genes.shape[2:])
        return [circuit[circuit[:, 0] != EMPTY] for circuit in padded]

    def tables(self) -> dict[str, Table]:
        by_circuit = self.genes.reshape(-1, self.genes[0, 0].size)
        return {
            "top": number_table(self.top, 32, "each channel's logarithm at level 0"),
            "gain": number_table(self.gain, 32, "4,096ths of a level for each step of it"),
            "circuits": number_table(by_circuit, 32, f"by class; {_GENES[self.kind]}"),
        }


def describe_circuits(model: EvolvedClassifier) -> DeviceCircuits:
    state = model.state
    blocks = model.blocks(state.description)
    return DeviceCircuits(
        kind=model.kind,
        channels=model.channels,
        rate=model.rate,
        labels=model.labels,
        fixed_point=FixedPoint(state.description.scale, state.description.zero),
        block=blocks.block,
        span=blocks.span,
        values=blocks.values,
        window=blocks.samples,
        level_count=state.quantizer.levels,
        top=integers(state.quantizer.top),
        gain=integers(state.quantizer.gain),
        genes=integers(state.circuits),
    )
