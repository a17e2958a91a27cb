"""From recordings to ``Windows``, as one ragged batch, and only once for the models of a sweep."""

from collections import OrderedDict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import chain
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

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
from hdtorch.nn.stacking import is_customised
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


def extract(
    extractor: FeatureExtractor, recordings: Recordings, ngram: int, device: torch.device
) -> Windows:
    return extract_together(extractor, [recordings], ngram, device, home=device)[0]


def extract_together(
    extractor: FeatureExtractor,
    sets: Sequence[Recordings],
    ngram: int,
    device: torch.device,
    home: torch.device,
) -> list[Windows]:
    """The windows of each set of recordings, computed on ``device`` and then kept at ``home``."""
    by_set = [[recording.signal for recording in recordings] for recordings in sets]
    if is_customised(extractor):
        return [_by_calling(extractor, signals, ngram, device) for signals in by_set]

    plan = feature_plan(extractor, sets[0].channels)
    kind, shared = extractor_kind(extractor, sets[0].channels), _shared.get()
    if shared is None or kind is None:
        shared = OrderedDict()
    keys = [(kind, home, tuple(map(id, signals))) for signals in by_set]
    missing = {key: signals for key, signals in zip(keys, by_set, strict=True) if key not in shared}
    if missing:
        features = _features(extractor, plan, list(chain(*missing.values())), device).to(home)
        rows = [sum(len(each) // plan.segment for each in signals) for signals in missing.values()]
        shared.update(zip(missing, map(_Kept, missing.values(), features.split(rows)), strict=True))

    found = []
    for key, signals in zip(keys, by_set, strict=True):
        shared.move_to_end(key)
        segments = [len(signal) // plan.segment for signal in signals]
        found.append(Windows.of(shared[key].features, segments, ngram))
    kept_bytes = sum(each.features.nbytes for each in shared.values()) if missing else 0
    while kept_bytes > _SHARED_BYTES:
        kept_bytes -= shared.popitem(last=False)[1].features.nbytes
    return found


def extractor_kind(extractor: FeatureExtractor, channels: int) -> Hashable | None:
    """Equal for extractors that give the same features. ``None`` if a user's code has a part."""
    if is_customised(extractor) or not all(isinstance(each, str) for each in extractor.features):
        return None
    plan = feature_plan(extractor, channels)
    return plan, extractor.fixed_point, extractor.features, extractor.threshold


def _by_calling(
    extractor: FeatureExtractor, signals: list[Signal], ngram: int, device: torch.device
) -> Windows:
    parts = [extractor(torch.from_numpy(signal).to(device)) for signal in signals]
    return Windows.of(torch.cat(parts), list(map(len, parts)), ngram)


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
