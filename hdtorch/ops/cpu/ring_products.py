"""Sums of products between channels over each segment, in order, with the channels side by side."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.launch import Array, as_array, kernel, launch


def ring_products(segments: Tensor, steps: int) -> Tensor:
    values = as_array(segments)
    count, samples, channels = values.shape
    sums = np.zeros((count, 2, steps, channels), values.dtype)
    launch(_ring_products, count, samples * channels * steps, values, sums)
    return torch.from_numpy(sums)


@kernel
def _ring_products(start: int, stop: int, x: Array, sums: Array) -> None:
    _, bands, steps, channels = sums.shape
    twice_round = np.empty((bands, 2 * channels), x.dtype)  # So that no index has to wrap.
    for segment in range(start, stop):
        for sample in range(2, x.shape[1]):
            now, last, before = x[segment, sample], x[segment, sample - 1], x[segment, sample - 2]
            for channel in range(channels):
                low = now[channel] + last[channel]
                high = (now[channel] - last[channel]) - (last[channel] - before[channel])
                twice_round[0, channel] = twice_round[0, channels + channel] = low
                twice_round[1, channel] = twice_round[1, channels + channel] = high
            for band in range(bands):
                values = twice_round[band]
                for step in range(steps):
                    totals, partners = sums[segment, band, step], values[step:]
                    for channel in range(channels):
                        totals[channel] += values[channel] * partners[channel]
