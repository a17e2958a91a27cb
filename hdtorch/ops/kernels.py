"""Each kernel as an operator of torch. A body gives just the result's shape, for tracing."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from hdtorch.ops.dispatch import is_plain, run
from hdtorch.ops.plan import FeaturePlan

_library = torch.library.Library("hdtorch", "DEF")


def _register(schema: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    name = schema.partition("(")[0]

    def register(shape_of: Callable[..., Any]) -> Callable[..., Any]:
        operator = _define(schema, lambda *arguments: run(name, *arguments), shape_of)

        def call(*arguments: Any) -> Any:
            return run(name, *arguments) if is_plain(arguments[0]) else operator(*arguments)

        return call

    return register


def _define(schema: str, compute: Callable[..., Any], shape_of: Callable[..., Any]) -> Any:
    name = _library.define(schema)
    _library.impl(name, compute, "CompositeExplicitAutograd")
    torch.library.register_fake(f"hdtorch::{name}", shape_of, lib=_library)
    return getattr(torch.ops.hdtorch, name)


@_register("project(Tensor features, Tensor items, int dim) -> Tensor")
def project(features: Tensor, items: Tensor, dim: int) -> Tensor:
    return items.new_empty(*features.shape[:-1], items.shape[-1])


@_register("ngram(Tensor vectors, int dim, int n, Tensor? context) -> Tensor")
def ngram(vectors: Tensor, dim: int, n: int, context: Tensor | None) -> Tensor:
    return vectors.new_empty(vectors.shape[0], vectors.shape[1] - n + 1, vectors.shape[2])


@_register("accumulate(Tensor vectors, Tensor weights, int dim) -> Tensor")
def accumulate(vectors: Tensor, weights: Tensor, dim: int) -> Tensor:
    return vectors.new_empty(*weights.shape[:-2], weights.shape[-1], dim)


@_register("hamming(Tensor queries, Tensor prototypes) -> Tensor")
def hamming(queries: Tensor, prototypes: Tensor) -> Tensor:
    return queries.new_empty(*queries.shape[:-1], prototypes.shape[-2])


@_register("nearest(Tensor queries, Tensor prototypes) -> (Tensor, Tensor)")
def nearest(queries: Tensor, prototypes: Tensor) -> tuple[Tensor, Tensor]:
    shape = queries.shape[:-1]
    return queries.new_empty(shape), queries.new_empty(shape, dtype=torch.int64)


@_register("segment_sum(Tensor segments, int[] differences, bool absolute) -> Tensor")
def segment_sum(segments: Tensor, differences: list[int], absolute: bool) -> Tensor:
    return segments.new_empty(segments.shape[0], len(differences), segments.shape[2])


@_register("resolvent(Tensor entries, Tensor whitener) -> Tensor")
def resolvent(entries: Tensor, whitener: Tensor) -> Tensor:
    return entries.new_empty(entries.shape, dtype=torch.int32)


@_register("log_sums(Tensor features, Tensor floor, Tensor starts, int ngram) -> Tensor")
def log_sums(features: Tensor, floor: Tensor, starts: Tensor, ngram: int) -> Tensor:
    return features.new_empty(*starts.shape, floor.shape[-1], dtype=torch.int32)


@_register(
    "whiten(Tensor values, Tensor centre, Tensor matrix, Tensor shift, Tensor offsets) -> Tensor"
)
def whiten(
    values: Tensor, centre: Tensor, matrix: Tensor, shift: Tensor, offsets: Tensor
) -> Tensor:
    return offsets.new_empty(*values.shape[:-1], matrix.shape[-1] + offsets.shape[-1])


@_register(
    "count_saturating(Tensor vectors, Tensor labels, Tensor counters, int low, int high) -> Tensor"
)
def count_saturating(
    vectors: Tensor, labels: Tensor, counters: Tensor, low: int, high: int
) -> Tensor:
    return torch.empty_like(counters)


@_register("softmax(Tensor distances, Tensor likelihoods, int certain) -> Tensor")
def softmax(distances: Tensor, likelihoods: Tensor, certain: int) -> Tensor:
    return torch.empty_like(distances, dtype=torch.int8)


# An operator takes no named tuple, so the plan goes through torch field by field.


def segment_features(
    samples: Tensor, lengths: Sequence[int], lead: int, plan: FeaturePlan
) -> Tensor:
    if is_plain(samples):
        return run("segment_features", samples, lengths, lead, plan)
    return _segment_features(samples, lengths, lead, *plan)


def _run_segment_features(samples: Tensor, lengths: list[int], lead: int, *plan: Any) -> Tensor:
    return run("segment_features", samples, lengths, lead, FeaturePlan.from_arguments(plan))


def _shape_of_features(samples: Tensor, lengths: list[int], lead: int, *fields: Any) -> Tensor:
    plan = FeaturePlan.from_arguments(fields)
    segments = sum((length - lead) // plan.segment for length in lengths)
    return samples.new_empty(segments, plan.rows, samples.shape[1], dtype=plan.dtype)


_segment_features = _define(
    "segment_features(Tensor samples, SymInt[] lengths, int lead, float zero, float scale, "
    "bool integer, int[] sections, bool passes_offset, str trend, int running, int fraction_bits, "
    "int segment, int[] sums, int[] divisors, int largest, int[] neighbours, int[] ring, "
    "int steps) -> Tensor",
    _run_segment_features,
    _shape_of_features,
)
