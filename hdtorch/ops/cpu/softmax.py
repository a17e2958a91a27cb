"""Whole-numbered probabilities from distances, by a table of likelihoods."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.launch import Array, as_array, kernel, launch


def softmax(distances: Tensor, likelihoods: Tensor, certain: int) -> Tensor:
    rows = as_array(distances)
    result = np.empty(rows.shape, np.float32)
    launch(_softmax, len(rows), 8 * rows.shape[1], rows, as_array(likelihoods), certain, result)
    return torch.from_numpy(result)


@kernel
def _softmax(
    start: int, stop: int, distances: Array, likelihoods: Array, certain: int, result: Array
) -> None:
    columns, last = distances.shape[1], len(likelihoods) - 1
    for row in range(start, stop):
        least, total = distances[row, 0], 0
        for column in range(columns):
            least = min(least, distances[row, column])
        for column in range(columns):
            likelihood = likelihoods[np.uint64(min(distances[row, column] - least, last))]
            result[row, column] = likelihood * certain
            total += likelihood
        for column in range(columns):
            result[row, column] = np.rint(result[row, column] / np.float32(total))
