"""Whole-numbered probabilities from distances, by a table of likelihoods."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.arrays import as_array
from hdtorch.ops.cpu.launch import Array, kernel, launch


def softmax(distances: Tensor, likelihoods: Tensor, certain: int) -> Tensor:
    rows = as_array(distances)
    result = np.empty(rows.shape, np.int8)
    launch(_softmax, len(rows), 8 * rows.shape[1], rows, as_array(likelihoods), certain, result)
    return torch.from_numpy(result)


@kernel
def _softmax(
    start: int, stop: int, distances: Array, likelihoods: Array, certain: int, result: Array
) -> None:
    columns, last = distances.shape[1], len(likelihoods) - 1
    for row in range(np.uint64(start), np.uint64(stop)):
        least, total = distances[row, 0], 0
        for column in range(columns):
            least = min(least, distances[row, column])
        for column in range(columns):
            total += likelihoods[np.uint64(min(distances[row, column] - least, last))]
        for column in range(columns):
            likelihood = likelihoods[np.uint64(min(distances[row, column] - least, last))]
            result[row, column] = np.rint(np.float32(likelihood * certain) / np.float32(total))
