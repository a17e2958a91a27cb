"""The Numba back end: one file for each kernel of ``hdtorch.ops.reference``."""

from hdtorch.ops.cpu.accumulate import accumulate
from hdtorch.ops.cpu.hamming import hamming, nearest
from hdtorch.ops.cpu.ngram import ngram
from hdtorch.ops.cpu.project import project
from hdtorch.ops.cpu.resolvent import resolvent
from hdtorch.ops.cpu.ring_products import ring_products
from hdtorch.ops.cpu.segment_sum import segment_sum

__all__ = [
    "accumulate",
    "hamming",
    "nearest",
    "ngram",
    "project",
    "resolvent",
    "ring_products",
    "segment_sum",
]
