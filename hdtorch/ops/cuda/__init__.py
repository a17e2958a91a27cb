"""The Triton back end: one file for each kernel of ``hdtorch.ops.reference``."""

from hdtorch.ops.cuda.accumulate import accumulate
from hdtorch.ops.cuda.count_saturating import count_saturating
from hdtorch.ops.cuda.hamming import hamming, nearest
from hdtorch.ops.cuda.ngram import ngram
from hdtorch.ops.cuda.probabilities import softmax
from hdtorch.ops.cuda.project import project
from hdtorch.ops.cuda.resolvent import resolvent
from hdtorch.ops.cuda.segment_features import segment_features
from hdtorch.ops.cuda.segment_sum import segment_sum
from hdtorch.ops.cuda.whitening import log_sums, whiten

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
