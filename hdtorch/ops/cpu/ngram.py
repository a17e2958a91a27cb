"""N-grams by Horner's rule: rotate what there is by one, and bind the next vector."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.arrays import as_array
from hdtorch.ops.cpu.launch import Array, kernel, launch


def ngram(vectors: Tensor, dim: int, n: int, context: Tensor | None) -> Tensor:
    sequences, steps, width = vectors.shape
    result = np.empty((sequences, steps - n + 1, width), np.uint32)
    tasks = sequences * (steps - n + 1)
    launch(_ngram, tasks, n * width // 2, as_array(vectors).view(np.uint32), dim, n, result)
    if context is not None:
        result ^= context.numpy().view(np.uint32)
    return torch.from_numpy(result.view(np.int32))


@kernel
def _ngram(start: int, stop: int, vectors: Array, dim: int, n: int, result: Array) -> None:
    width = vectors.shape[2]
    top = (dim - 1) % 32
    scratch = np.empty(width, np.uint32)
    for task in range(start, stop):
        sequence, window = divmod(task, result.shape[1])
        bound = vectors[sequence, window]
        if n == 1:
            result[sequence, window] = bound
        for step in range(1, n):
            # Alternate between two rows, so as to end in the result.
            target = result[sequence, window] if (n - step) % 2 else scratch
            newer = vectors[sequence, window + step]
            target[0] = (bound[0] << 1 | bound[width - 1] >> top & 1) ^ newer[0]
            for word in range(width - 1):
                target[word + 1] = (bound[word + 1] << 1 | bound[word] >> 31) ^ newer[word + 1]
            target[width - 1] &= (2 << top) - 1
            bound = target
