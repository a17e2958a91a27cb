"""A stream's quick way from samples to distances, for the whitening encoder on the CPU."""

import copy
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.models.hd.customised import BufferWatch, is_customised
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.channels import STEPS_PER_ELECTRODE, sources_at
from hdtorch.nn.extractor import Carry, as_planned, feature_plan, is_fused
from hdtorch.nn.fixed_point import narrows
from hdtorch.nn.memory import search_table
from hdtorch.ops.dispatch import backend_for

MOST_SEGMENTS = 8  # Longer chunks are quicker in batches.


class Shortcut:
    """The pipeline's tables as arrays, for one kernel that gives the bits of all its modules.

    They are copies, since ``share_memory`` frees a buffer's storage under any view of it.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        from hdtorch.ops.cpu.hamming import padded  # They load Numba.
        from hdtorch.ops.cpu.live import advance
        from hdtorch.ops.cpu.segment_features import plan_arguments

        encoder, channels = pipeline.encoder, pipeline.channels
        assert isinstance(encoder, WhiteningEncoder)
        self._kernel, self._memory = advance, pipeline.memory
        self._extractor = pipeline.extractor
        self._searched = search_table(self._memory)
        self._buffers = BufferWatch(encoder)
        plan = feature_plan(pipeline.extractor, pipeline.blueprint.channels)
        self._no_samples = np.zeros((0, channels.channels), np.float32)
        self._no_features = torch.zeros(0, plan.rows, channels.channels, dtype=plan.dtype).numpy()

        share = channels.share / STEPS_PER_ELECTRODE
        projection, (table, empty) = encoder.projection, self._searched
        whitening = projection.centre, projection.matrix, projection.shift, projection.offsets
        centre, matrix, shift, offsets = (each.numpy().copy() for each in whitening)
        self._tables = (
            plan_arguments(plan),
            plan.segment,
            plan.running,
            sources_at(copy.deepcopy(channels), channels.wearing, plan.rows).numpy(),
            np.array([1 - share, share], np.float32),
            encoder.floor.numpy().copy(),
            encoder.ngram,
            (centre, matrix, int(shift), offsets),
            projection.items.vectors.numpy().view(np.uint16).copy(),
            encoder.dim,
            padded(table[~empty.flatten()].numpy().view(np.uint8)),
            (~empty).nonzero()[:, 0].contiguous().numpy(),
            self._memory.classes,
        )

    @staticmethod
    def suits(pipeline: Pipeline) -> bool:
        plan = feature_plan(pipeline.extractor, pipeline.blueprint.channels)
        return (
            pipeline.device.type == backend_for(pipeline.device)[0] == "cpu"
            and pipeline.settings.encoder == "whitening"
            and pipeline.settings.context == "none"
            and is_fused(pipeline.extractor, plan)
            and not (plan.sections or pipeline.levelling.is_set)
            and not any(map(is_customised, pipeline.modules()))
        )

    @property
    def is_current(self) -> bool:
        """Whether nothing has been learned or loaded since it was made."""
        return self._memory._searched is self._searched and self._buffers.is_unchanged

    def advance(
        self, chunk: NDArray[np.float32], carry: Carry, earlier: Tensor | None
    ) -> tuple[NDArray[Any], NDArray[np.int32]]:
        """The ``earlier`` features with the chunk's, and the distances of their windows."""
        if narrows(self._extractor.fixed_point):
            chunk = as_planned(self._extractor, torch.from_numpy(chunk), carry).numpy()
        tail = self._no_samples if carry.tail is None else carry.tail.numpy()
        known = self._no_features if earlier is None else earlier.numpy()
        tail, carry.lead, features, distances = self._kernel(
            tail, carry.lead, known, chunk, *self._tables
        )
        carry.tail = torch.from_numpy(tail)
        return features, distances
