"""Sums over the samples of each segment, in order, with the channels side by side."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.arrays import as_array
from hdtorch.ops.cpu.launch import Array, kernel, launch


def segment_sum(segments: Tensor, differences: list[int], absolute: bool) -> Tensor:
    values = as_array(segments)
    count, samples, channels = values.shape
    sums = np.empty((count, len(differences), channels), values.dtype)
    launch(
        _segment_sum, count, samples * channels // 2, values, np.array(differences), absolute, sums
    )
    return torch.from_numpy(sums)


@kernel
def _segment_sum(
    start: int, stop: int, x: Array, differences: Array, absolute: bool, sums: Array
) -> None:
    as_sum_type = sums.dtype.type
    total = np.empty(x.shape[2], sums.dtype)
    for segment in range(start, stop):  # It stays in the cache from one difference to the next.
        for index, difference in enumerate(differences):
            total[:] = 0
            for sample in range(x.shape[1] - difference):
                now, then = x[segment, sample + difference], x[segment, sample]
                between = x[segment, sample + difference // 2]
                for channel in range(x.shape[2]):
                    term = now[channel]
                    if difference == 1:
                        term = as_sum_type(term - then[channel])
                    elif difference == 2:
                        term = as_sum_type(
                            (term - between[channel]) - (between[channel] - then[channel])
                        )
                    total[channel] += abs(term) if absolute else term
            for channel in range(x.shape[2]):
                sums[segment, index, channel] = total[channel]
