"""The Numba back end: one file for each kernel of ``hdtorch.ops.reference``."""

from hdtorch.ops.cpu.accumulate import accumulate
from hdtorch.ops.cpu.count_saturating import count_saturating
from hdtorch.ops.cpu.hamming import hamming, nearest
from hdtorch.ops.cpu.ngram import ngram
from hdtorch.ops.cpu.project import project
from hdtorch.ops.cpu.resolvent import resolvent
from hdtorch.ops.cpu.segment_features import segment_features
from hdtorch.ops.cpu.segment_sum import segment_sum
from hdtorch.ops.cpu.softmax import softmax
from hdtorch.ops.cpu.whiten import log_sums, whiten

__all__ = [
    "accumulate",
    "count_saturating",
    "hamming",
    "log_sums",
    "nearest",
    "ngram",
    "project",
    "resolvent",
    "segment_features",
    "segment_sum",
    "softmax",
    "whiten",
]
