"""A back end of a pipeline's ``forward`` for a stream: one CPU kernel with the same bits."""

from collections.abc import Callable

import numpy as np
import torch

from hdtorch.models.embedding.module import Chunk, Output
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.channels import STEPS_PER_ELECTRODE, source_table
from hdtorch.nn.extractor import as_planned, feature_plan, is_fused
from hdtorch.nn.fixed_point import narrows
from hdtorch.nn.memory import searched_slots
from hdtorch.nn.stacking import is_customised
from hdtorch.ops.dispatch import backend_for

_MOST_SEGMENTS = 8  # Longer chunks are quicker in batches.


def forward_for_chunks(pipeline: Pipeline) -> Callable[[Chunk], Output]:
    """The quickest that there is for the pipeline as it is now."""
    plan = feature_plan(pipeline.extractor, pipeline.blueprint.channels)
    has_a_kernel = (
        pipeline.device.type == backend_for(pipeline.device)[0] == "cpu"
        and pipeline.settings.encoder == "whitening"
        and pipeline.settings.context == "none"
        and is_fused(pipeline.extractor, plan)
        and not plan.sections
        and pipeline.equalizer.setting.is_neutral
        and not any(map(is_customised, pipeline.modules()))
    )
    return FusedForward(pipeline) if has_a_kernel else torch.no_grad()(pipeline.__call__)


class FusedForward:
    """Its tables are copies, since ``share_memory`` frees a buffer's storage under any view."""

    def __init__(self, pipeline: Pipeline) -> None:
        from hdtorch.ops.cpu.hamming import padded  # They load Numba.
        from hdtorch.ops.cpu.live import advance
        from hdtorch.ops.cpu.segment_features import plan_arguments
        from hdtorch.ops.cpu.whiten import whitening_tables

        encoder, channels = pipeline.encoder, pipeline.channels
        assert isinstance(encoder, WhiteningEncoder)
        plan = feature_plan(pipeline.extractor, channels.channels)
        self._kernel, self._pipeline, self._extractor = advance, pipeline, pipeline.extractor
        self._with_tones = pipeline.blueprint.guards_signal
        self._no_samples = np.zeros((0, channels.channels), np.float32)
        self._no_features = torch.zeros(0, plan.rows, channels.channels, dtype=plan.dtype).numpy()

        share = channels.share / STEPS_PER_ELECTRODE
        projection, (prototypes, is_empty) = encoder.projection, searched_slots(pipeline.memory)
        whitening = projection.centre, projection.matrix, projection.shift, projection.offsets
        self._tables = (
            plan_arguments(plan),
            plan.segment,
            plan.running,
            source_table(channels, [channels.rotation], plan.rows)[0].numpy(),
            np.array([1 - share, share], np.float32),
            encoder.floor.numpy()[None].copy(),
            encoder.ngram,
            tuple(each.copy() for each in whitening_tables(*whitening)),
            projection.items.vectors.numpy().view(np.uint16).copy(),
            encoder.dim,
            padded(prototypes[~is_empty].numpy().view(np.uint8)[None]),
            (~is_empty).nonzero()[:, 0].contiguous().numpy(),
            pipeline.memory.classes,
        )

    def __call__(self, chunk: Chunk) -> Output:
        extractor, signal, past, carry = self._extractor, chunk.signal, chunk.past, chunk.past.carry
        if len(signal) >= _MOST_SEGMENTS * extractor.segment:
            return self._pipeline.forward(chunk)
        if narrows(extractor.fixed_point):
            signal = as_planned(extractor, torch.from_numpy(signal), carry).numpy()
        tail = self._no_samples if carry.tail is None else carry.tail.numpy()
        earlier = self._no_features if past.features is None else past.features.numpy()
        tail, carry.lead, features, distances = self._kernel(
            tail, carry.lead, earlier, signal, *self._tables
        )
        carry.tail = torch.from_numpy(tail)
        windows = self._pipeline.ended_by(chunk, torch.from_numpy(features), self._with_tones)
        return Output(windows, windows, torch.from_numpy(distances))
