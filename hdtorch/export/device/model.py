"""The whole description of an HD model."""

from dataclasses import dataclass

from hdtorch.data.names import Name
from hdtorch.export.device.contexts import Binding, describe_binding
from hdtorch.export.device.daily_use import DailyUse
from hdtorch.export.device.encoders import DeviceEncoder, describe_encoder
from hdtorch.export.device.front_end import FrontEnd, describe_front_end
from hdtorch.export.device.guard import Guard, describe_guard
from hdtorch.export.device.learned import Capacity, dump_header, version_1_identity
from hdtorch.export.device.memory import Memory, describe_memory
from hdtorch.export.device.tables import Table
from hdtorch.models import HDClassifier, Settings
from hdtorch.models.decisions.decider import confidence_threshold
from hdtorch.nn.context import context_key


@dataclass(frozen=True)
class DeviceModel:
    """A quantized HD model, stage by stage.

    Attributes:
        dump_header: the words by which a device knows its own state dumps.
        version_1_identity: the checksum in those of format version 1.
        contexts: each learned context's name and key.
        accel_scale: the accelerometer's codes for each unit of the recordings.
        min_confidence: the least confidence that is not rejected, in 1,024ths.
    """

    settings: Settings
    dump_header: list[int]
    version_1_identity: int
    rate: float
    labels: list[Name]
    contexts: list[tuple[Name, int]]
    accel_scale: float
    front_end: FrontEnd
    encoder: DeviceEncoder
    binding: Binding
    memory: Memory
    min_confidence: int
    guard: Guard
    daily_use: DailyUse

    @property
    def dump_words(self) -> int:
        """The header, what was learned, and the CRC."""
        return len(self.dump_header) + self.memory.dump_tables.words + 1

    def tables(self) -> dict[str, Table]:
        tables = self.front_end.tables() | self.encoder.tables()
        return tables | self.binding.tables() | self.memory.tables()


def describe(model: HDClassifier, capacity: Capacity) -> DeviceModel:
    """``model`` is quantized, and ``capacity`` is what the device is to have room for."""
    pipeline = model.pipeline
    front_end, memory = describe_front_end(pipeline), describe_memory(pipeline, capacity)
    return DeviceModel(
        settings=model.settings,
        dump_header=dump_header(pipeline, capacity),
        version_1_identity=version_1_identity(pipeline),
        rate=model.rate,
        labels=model.labels,
        contexts=[(context, context_key(context)) for context in model.contexts],
        accel_scale=pipeline.blueprint.calibration.accel_scale or 1,
        front_end=front_end,
        encoder=describe_encoder(pipeline.encoder, front_end.fixed_point.feature_bits),
        binding=describe_binding(pipeline, memory.context_keys),
        memory=memory,
        min_confidence=confidence_threshold(model.settings),
        guard=describe_guard(pipeline),
        daily_use=DailyUse(pipeline),
    )
