"""From recordings to ``Windows``, as one ragged batch, and only once for the models of a sweep."""

from collections import OrderedDict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from hdtorch.data import Recordings
from hdtorch.models.embedding.windows import Windows
from hdtorch.nn.extractor import (
    Carry,
    FeatureExtractor,
    as_planned,
    continued,
    feature_plan,
    is_fused,
    of_batch,
)
from hdtorch.nn.fixed_point import narrows
from hdtorch.ops.dispatch import backend_for, is_plain
from hdtorch.ops.plan import FeaturePlan

# The samples that are copied at a time. A GPU takes many, since each batch costs launches.
_CPU_BATCH_VALUES, _BATCH_VALUES = 1 << 22, 1 << 28
_CPU_DECIDED_VALUES = 1 << 25
_SHARED_BYTES = 1 << 29

Signal = NDArray[np.float32]


class _Kept(NamedTuple):
    signals: Sequence[Signal]  # While they live, no other array has their identity.
    features: Tensor


_shared: ContextVar[OrderedDict[Hashable, _Kept] | None] = ContextVar("features", default=None)


@contextmanager
def sharing_features(enabled: bool = True) -> Iterator[None]:
    """Within the block, recent features are used again. No recording may be changed in place."""
    token = _shared.set(OrderedDict() if enabled else None)
    try:
        yield
    finally:
        _shared.reset(token)


def is_customised(module: nn.Module) -> bool:
    """Whether it has hooks or is of a user's class, so that it must really be called."""
    is_ours = type(module).__module__.startswith("hdtorch.")
    return bool(module._forward_hooks or module._forward_pre_hooks) or not is_ours


def extract(
    extractor: FeatureExtractor, recordings: Recordings, ngram: int, device: torch.device
) -> Windows:
    signals = [recording.signal for recording in recordings]
    if is_customised(extractor):
        parts = [extractor(torch.from_numpy(signal).to(device)) for signal in signals]
        return Windows.of(torch.cat(parts), list(map(len, parts)), ngram)

    plan, shared = feature_plan(extractor, recordings.channels), _shared.get()
    segments = [len(signal) // plan.segment for signal in signals]
    if shared is None or not all(isinstance(each, str) for each in extractor.features):
        return Windows.of(_features(extractor, plan, signals, device), segments, ngram)

    steps = plan, extractor.fixed_point, extractor.features, extractor.threshold
    key = steps, device, tuple(map(id, signals))
    if key not in shared:
        shared[key] = _Kept(signals, _features(extractor, plan, signals, device))
    shared.move_to_end(key)
    features = shared[key].features
    while sum(each.features.nbytes for each in shared.values()) > _SHARED_BYTES:
        shared.popitem(last=False)
    return Windows.of(features, segments, ngram)


def in_batches(recordings: Recordings, device: torch.device) -> Iterator[Recordings]:
    """As many at a time as are worth deciding together."""
    values, first = _CPU_DECIDED_VALUES if device.type == "cpu" else _BATCH_VALUES, 0
    for batch in _batches([each.signal for each in recordings], values // recordings.channels):
        yield (
            recordings if len(batch) == len(recordings) else recordings[first : first + len(batch)]
        )
        first += len(batch)


def _features(
    extractor: FeatureExtractor, plan: FeaturePlan, signals: list[Signal], device: torch.device
) -> Tensor:
    if narrows(extractor.fixed_point):
        signals = [as_planned(extractor, torch.from_numpy(each)).numpy() for each in signals]
    in_place = backend_for(device)[0] == "cpu" and is_plain(torch.empty(0, device=device))
    if in_place and is_fused(extractor, plan):
        from hdtorch.ops.cpu.segment_features import features_of_arrays  # It loads Numba.

        return features_of_arrays(signals, plan)

    values = _CPU_BATCH_VALUES if device.type == "cpu" else _BATCH_VALUES
    most, parts = values // signals[0].shape[1], []
    for batch in _batches(signals, most):
        if len(batch[0]) > most:  # It goes in pieces, so it need not fit in the device's memory.
            carry = Carry()
            for piece in torch.from_numpy(batch[0]).split(most):
                parts.append(continued(extractor, plan, piece.to(device), carry))
        else:
            samples = torch.from_numpy(np.concatenate(batch)).to(device)
            parts.append(of_batch(extractor, plan, samples, list(map(len, batch))))
    return parts[0] if len(parts) == 1 else torch.cat(parts)


def _batches(signals: list[Signal], most: int) -> Iterator[list[Signal]]:
    """Successive signals of at most so many samples in all, or a longer one by itself."""
    batch: list[Signal] = []
    samples = 0
    for signal in signals:
        if batch and samples + len(signal) > most:
            yield batch
            batch, samples = [], 0
        batch.append(signal)
        samples += len(signal)
    yield batch
