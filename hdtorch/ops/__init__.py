"""Algebra on packed binary hypervectors.

A hypervector is an ``int32`` tensor ``(..., words)``. Element ``i`` is bit ``i % 32`` of word
``i // 32``, bit 1 means -1, and the padding bits of the last word are zero.
"""

from hdtorch.ops.algebra import accumulate, bundle, hamming, nearest, ngram, project
from hdtorch.ops.bits import bind, merge, pack, rotate, threshold, unpack, words
from hdtorch.ops.dispatch import use_backend
from hdtorch.ops.interchange import from_torchhd, to_torchhd
from hdtorch.ops.seeding import random
from hdtorch.ops.vmap import register_rules as _register_vmap_rules

__all__ = [
    "accumulate",
    "bind",
    "bundle",
    "from_torchhd",
    "hamming",
    "merge",
    "nearest",
    "ngram",
    "pack",
    "project",
    "random",
    "rotate",
    "threshold",
    "to_torchhd",
    "unpack",
    "use_backend",
    "words",
]

_register_vmap_rules()
