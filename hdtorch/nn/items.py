"""Item memories: fixed tables of hypervectors."""

import numpy as np
import torch
from torch import Tensor

from hdtorch import ops
from hdtorch.errors import InputError, require_range
from hdtorch.nn.growing import LoadableModule
from hdtorch.ops.algebra import MAX_INPUTS
from hdtorch.ops.bits import check_packed
from hdtorch.ops.seeding import Purpose, hashes, key_for, vectors_for

MAX_ITEM_BITS = 1 << 30


class Items(LoadableModule):
    """A ``(count, words)`` table in the buffer ``vectors``. Calling it looks rows up."""

    vectors: Tensor

    def __init__(self, count: int, dim: int) -> None:
        super().__init__()
        require_range("the number of items", count, 1, MAX_INPUTS)
        require_range("items times dim", count * 32 * ops.words(dim), 1, MAX_ITEM_BITS)
        self.dim = dim

    def forward(self, indices: Tensor) -> Tensor:
        return self.vectors[indices]


class RandomItems(Items):
    """A table of independent random vectors. Calling it with indices looks rows up.

    Args:
        count: the number of vectors.
        dim: the bits in each.
        seed: the vectors follow from it.

    Shape:
        ``(...)`` indices to ``(..., words)``.

    >>> RandomItems(64, dim=1000).vectors.shape
    torch.Size([64, 32])
    """

    def __init__(self, count: int, dim: int, *, seed: int = 0) -> None:
        super().__init__(count, dim)
        keys = hashes(key_for(seed, Purpose.ITEMS), count)
        self.register_buffer("vectors", vectors_for(keys, dim))


class LevelItems(Items):
    """Vectors for ordered levels: those ``k`` levels apart differ in ``k * distance`` bits.

    Args:
        count: the number of levels.
        dim: the bits in each vector.
        distance: the bits between neighbours. By default the two ends are orthogonal.
        seed: the vectors follow from it.

    Shape:
        ``(...)`` levels to ``(..., words)``.

    >>> levels = LevelItems(3, dim=100, distance=10).vectors
    >>> ops.hamming(levels[0], levels)
    tensor([ 0, 10, 20], dtype=torch.int32)
    """

    def __init__(self, count: int, dim: int, *, distance: int | None = None, seed: int = 0) -> None:
        super().__init__(count, dim)
        gaps = max(count - 1, 1)
        self.distance = dim // (2 * gaps) if distance is None else distance
        require_range(f"the distance between {count} levels", self.distance, 1, dim // gaps)
        order = np.argsort(hashes(key_for(seed, Purpose.LEVELS, 0), dim), kind="stable")
        flipped = torch.from_numpy(order) < self.distance * torch.arange(count).unsqueeze(1)
        first = vectors_for(key_for(seed, Purpose.LEVELS, 1), dim)
        self.register_buffer("vectors", ops.bind(first, ops.pack(flipped)))


class AutomatonItems(Items):
    """Each vector is one step of a cellular automaton on from the last, on a ring of cells.

    A device needs to store only the first.

    Args:
        count: the number of vectors.
        dim: the bits in each, which are the cells of the ring.
        rule: 30 (Moin et al. 2021) or 90 (Zhou et al. 2021).
        first: the packed first vector.
        seed: the first vector follows from it, unless that is given.

    Shape:
        ``(...)`` indices to ``(..., words)``.

    >>> items = AutomatonItems(2, dim=5, rule=90, first=ops.pack(torch.tensor([0, 0, 1, 0, 0])))
    >>> ops.unpack(items.vectors[1], dim=5).int().tolist()
    [0, 1, 0, 1, 0]
    """

    def __init__(
        self, count: int, dim: int, *, rule: int = 30, first: Tensor | None = None, seed: int = 0
    ) -> None:
        super().__init__(count, dim)
        if rule not in (30, 90):
            raise InputError(f"the automaton's rule must be 30 or 90, not {rule}")
        self.rule = rule
        rows = [vectors_for(key_for(seed, Purpose.ITEMS), dim) if first is None else first]
        check_packed(rows[0], ops.words(dim))
        for _ in range(count - 1):
            left, right = ops.rotate(rows[-1], dim, 1), ops.rotate(rows[-1], dim, -1)
            if rule == 30:
                rows.append(left ^ (rows[-1] | right))
            else:
                rows.append(left ^ right)
        vectors = torch.stack(rows)
        if len(vectors.unique(dim=0)) < count:
            raise InputError(
                f"rule {rule} on a ring of {dim} cells dies out or repeats within {count} "
                "steps; choose a larger dim that is not a power of two, or random items"
            )
        self.register_buffer("vectors", vectors)
