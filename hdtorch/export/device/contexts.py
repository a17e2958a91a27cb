"""Context binding: the accelerometer's levels, and a vector for each context."""

from dataclasses import dataclass

import torch

from hdtorch import nn
from hdtorch.export.device.learned import learns_positions
from hdtorch.export.device.tables import Packed, Table, vector_table
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.ops.bits import truncate
from hdtorch.ops.seeding import Purpose, key_for


@dataclass(frozen=True)
class Accelerometer:
    """``vectors`` is ``(3, levels, words)``, of ``dim`` bits each, and ``gravity`` is in codes."""

    levels: int
    gravity: int
    dim: int
    vectors: Packed


@dataclass(frozen=True)
class Binding:
    """What a window is bound with.

    Attributes:
        kind: ``"none"``, ``"accelerometer"`` or ``"orthogonal"``.
        accelerometer: its levels, if they are bound with or tell the context.
        known: the contexts that have been learned. The others are room for more.
        vectors: ``(contexts, words)``, if the kind is orthogonal.
        positions: ``(known, words)``, the accelerometer's vector in each context, if it tells them.
        vector_key, tie_key: the hash keys of the vectors, and of ties in the positions.
    """

    kind: str
    dim: int
    accelerometer: Accelerometer | None
    known: int
    vectors: Packed | None
    positions: Packed | None
    vector_key: int
    tie_key: int

    def tables(self) -> dict[str, Table]:
        tables = {}
        if self.vectors is not None:
            meaning = "a vector for each context, in order"
            tables["contexts"] = vector_table(self.vectors[: self.known], self.dim, meaning)
        if (sensor := self.accelerometer) is None:
            return tables
        if self.positions is not None:
            meaning = "each context's position"
            tables["positions"] = vector_table(self.positions, sensor.dim, meaning)
        meaning = f"by axis, then level; gravity is {sensor.gravity}"
        return tables | {"levels": vector_table(sensor.vectors, sensor.dim, meaning)}


def describe_binding(pipeline: Pipeline, context_keys: list[int]) -> Binding:
    context, settings = pipeline.context, pipeline.settings
    accelerometer = vectors = positions = None
    if isinstance(context, nn.AccelerometerContext):
        accelerometer = _describe_accelerometer(context, settings.dim)
    if isinstance(context, nn.OrthogonalContext):
        vectors = torch.stack([context.vector(key) for key in context_keys]).numpy()
        if learns_positions(pipeline):
            accelerometer = _describe_accelerometer(context.accelerometer, context.classifier_dim)
            positions = context.positions().numpy()
    return Binding(
        kind=settings.context,
        dim=settings.dim,
        accelerometer=accelerometer,
        known=len(pipeline.memory.contexts),
        vectors=vectors,
        positions=positions,
        vector_key=key_for(settings.seed, Purpose.CONTEXT),
        tie_key=key_for(settings.seed, Purpose.CONTEXT_TIE),
    )


def _describe_accelerometer(context: nn.AccelerometerContext, dim: int) -> Accelerometer:
    vectors = torch.stack([axis.get_buffer("vectors") for axis in context.axes])
    return Accelerometer(context.levels, int(context.gravity), dim, truncate(vectors, dim).numpy())
