"""The Triton back end: one file for each kernel of ``hdtorch.ops.reference``."""

from hdtorch.ops.cuda.accumulate import accumulate
from hdtorch.ops.cuda.hamming import hamming, nearest
from hdtorch.ops.cuda.ngram import ngram
from hdtorch.ops.cuda.project import project
from hdtorch.ops.cuda.segment_sum import segment_sum
from hdtorch.ops.reference import resolvent, ring_products  # These run as plain torch.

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
