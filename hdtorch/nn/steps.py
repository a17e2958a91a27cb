"""One incremental step of each of several models, counted side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch import ops
from hdtorch.nn.memory import COUNTER_RANGE, PrototypeMemory
from hdtorch.nn.stacking import filled_up, padded
from hdtorch.ops.algebra import count_saturating

NO_CLASS = -1


class Steps(NamedTuple):
    """A model with fewer classes than another has no examples of the last ones.

    Attributes:
        vectors: ``(models, windows, words)``.
        labels: ``(models, windows)``. They are ``NO_CLASS`` after a model's last window.
        counters: ``(models, classes, dim)``.
        counts: ``(models, classes)``, the examples in those.
    """

    vectors: Tensor
    labels: NDArray[np.int64]
    counters: Tensor
    counts: NDArray[np.int64]


def counted(
    memories: Sequence[PrototypeMemory],
    vectors: Sequence[Tensor],
    labels: Sequence[NDArray[np.int64]],
) -> Steps:
    """What each of the memories, which count alike, would have open after it learned its own."""
    classes, dim = max(each.classes for each in memories), memories[0].dim
    all_vectors, all_labels = padded(vectors), filled_up(labels, NO_CLASS)
    if memories[0].saturate:
        zeros = all_vectors.new_zeros(len(memories), classes, dim)
        on_device = torch.from_numpy(all_labels).to(all_vectors.device)
        counters = count_saturating(all_vectors, on_device, zeros, *COUNTER_RANGE)
    else:
        counters = ops.accumulate(
            all_vectors, members_of(all_labels, classes, all_vectors.device), dim
        )
    return Steps(all_vectors, all_labels, counters, class_counts(all_labels, classes))


def members_of(labels: NDArray[np.int64], classes: int, device: torch.device) -> Tensor:
    """``(..., classes)``, with a 1 for each label's class. Any other label has none."""
    rows = np.where((labels >= 0) & (labels < classes), labels, classes).ravel()
    table = torch.eye(classes + 1, classes, dtype=torch.int8, device=device)
    return table.index_select(0, torch.from_numpy(rows).to(device)).view(*labels.shape, classes)


def class_counts(labels: NDArray[np.int64], classes: int) -> NDArray[np.int64]:
    """``(models, classes)``, of ``(models, windows)``."""
    return np.stack([np.bincount(each - NO_CLASS, minlength=classes + 1)[1:] for each in labels])
