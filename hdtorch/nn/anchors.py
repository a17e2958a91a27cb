"""Anchors: a few bundles of each class's windows, which stand in for them in later steps."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hdtorch import ops
from hdtorch.nn.steps import NO_CLASS, Steps, class_counts, members_of
from hdtorch.ops.plan import offsets_of

ANCHORS_PER_CLASS = 8
_ANCHORS_AT_ONCE = 512


class Anchors(NamedTuple):
    vectors: Tensor
    labels: Tensor


def bundled_stretches(steps: Steps, home: torch.device) -> list[Anchors]:
    """Each model's new anchors.

    A class's windows are cut into stretches of about one length. The first of each breaks ties.
    """
    vectors, labels, (_, classes, dim) = steps.vectors, steps.labels, steps.counters.shape
    counts = class_counts(labels, classes)[..., None]
    places = np.arange(ANCHORS_PER_CLASS)
    lengths = counts // ANCHORS_PER_CLASS + (places < counts % ANCHORS_PER_CLASS)
    lengths = lengths.reshape(len(labels), -1)
    stretches, firsts = np.full(labels.shape, NO_CLASS), np.zeros_like(lengths)
    for model, (own_labels, own_lengths) in enumerate(zip(labels, lengths, strict=True)):
        by_class = np.argsort(own_labels, kind="stable")[len(own_labels) - own_lengths.sum() :]
        stretches[model, by_class] = np.repeat(np.arange(len(own_lengths)), own_lengths)
        firsts[model] = by_class.take(offsets_of(own_lengths), mode="clip")

    models, parts = torch.arange(len(labels)).unsqueeze(1), []
    for first in range(0, lengths.shape[1], _ANCHORS_AT_ONCE):
        tie_breaks = vectors[models, torch.from_numpy(firsts[:, first : first + _ANCHORS_AT_ONCE])]
        members = members_of(stretches - first, tie_breaks.shape[1], vectors.device)
        parts.append(ops.threshold(ops.accumulate(vectors, members, dim), tie_breaks))
    bundles, anchors = torch.cat(parts, 1).to(home), []
    for own_bundles, own_lengths in zip(bundles, lengths, strict=True):
        filled = torch.from_numpy(np.flatnonzero(own_lengths)).to(home)
        anchors.append(Anchors(own_bundles.index_select(0, filled), filled // ANCHORS_PER_CLASS))
    return anchors


def latest_anchors(old: Anchors, new: Anchors, steps_kept: int) -> Anchors:
    """Each class that has new ones goes last, with those of its latest steps."""
    if len(old.labels) == 0:
        return new
    vectors, labels = map(torch.cat, zip(old, new, strict=True))
    on_host = labels.cpu().numpy()
    learned, most = np.unique(on_host[len(old.labels) :]), ANCHORS_PER_CLASS * steps_kept
    latest = [np.flatnonzero(on_host == label)[-most:] for label in learned]
    kept = torch.from_numpy(np.concatenate([np.flatnonzero(~np.isin(on_host, learned)), *latest]))
    return Anchors(vectors[kept], labels[kept])


def except_for(classes: list[int], new: Anchors, old: Anchors) -> Anchors:
    """The new anchors, but the old ones of these classes."""
    listed = new.labels.new_tensor(classes)
    is_new, is_old = ~torch.isin(new.labels, listed), torch.isin(old.labels, listed)
    return Anchors._make(
        torch.cat([was[is_old], now[is_new]]) for was, now in zip(old, new, strict=True)
    )
