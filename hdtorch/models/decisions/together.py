"""The decisions of many models: the stages of ``forward`` side by side, and then the evidence."""

import copy
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.models.contract.batch import Batch
from hdtorch.models.decisions.decider import Decider
from hdtorch.models.decisions.evidence import Criteria, Evidence
from hdtorch.models.embedding import together
from hdtorch.models.embedding.extraction import extract_together, extractor_kind
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn.growing import with_buffers, with_modules
from hdtorch.nn.searching import distances_together
from hdtorch.nn.stacking import HOST, batch_numbers, is_customised, move_buffers, moved


class Query:
    """A model, and recordings that it is to decide. Each stage adds to it."""

    windows: Windows
    vectors: Tensor
    distances: Tensor

    def __init__(self, pipeline: Pipeline, recordings: Recordings) -> None:
        self.pipeline, self.recordings = pipeline, pipeline.matched(recordings)
        pipeline.check(self.recordings)

    def window_count(self) -> int:
        return len(self.windows.starts)

    def decide(self) -> list[NDArray[np.int64]]:
        pipeline, recordings = self.pipeline, self.recordings
        windows = pipeline.annotated(self.windows, recordings, pipeline.blueprint.guards_signal)
        deciders = Decider.for_recordings(pipeline, len(recordings))
        return Evidence(Criteria(pipeline), windows, self.distances, deciders).by_recording()


def can_join(pipeline: Pipeline, recordings: Recordings) -> bool:
    """Whether its work fits into a batch, and needs no context and none of a user's code."""
    is_plain = pipeline.settings.context == "none" and not any(
        map(is_customised, pipeline.modules())
    )
    return is_plain and _share(pipeline, recordings) <= 1


def classify(queries: Batch[Query]) -> Batch[list[NDArray[np.int64]]]:
    decided = []
    for part in queries.in_parts(lambda each: _share(each.pipeline, each.recordings)):
        part = part.each(copy.copy)  # What the stages add is then freed with the part.
        part.together(_extract, _extraction_kind)
        part.together(
            _encode, lambda each: together.encoding_kind(each.pipeline), Query.window_count
        )
        part.together(_search, _search_kind, Query.window_count)
        part.where(lambda each: each.pipeline.device != HOST).together(_fetch, lambda _: HOST)
        decided += part.each(Query.decide).items()
    return queries.holding(decided)


def _extract(queries: list[Query]) -> list[Query]:
    first, sets = queries[0].pipeline, [each.recordings for each in queries]
    found = extract_together(
        first.extractor, sets, first.settings.ngram, first.device, first.device
    )
    for each, windows in zip(queries, found, strict=True):
        each.windows = each.pipeline.equalized(windows)
    return queries


def _encode(queries: list[Query]) -> list[Query]:
    pipelines, windows = [each.pipeline for each in queries], [each.windows for each in queries]
    for each, vectors in zip(
        queries, together.encode(pipelines, windows, pipelines[0].device), strict=True
    ):
        each.vectors = vectors
    return queries


def _search(queries: list[Query]) -> list[Query]:
    memories, vectors = (
        [each.pipeline.memory for each in queries],
        [each.vectors for each in queries],
    )
    for each, distances in zip(queries, distances_together(memories, vectors), strict=True):
        each.distances = distances
    return queries


def _fetch(queries: list[Query]) -> list[Query]:
    """Bring what the guards read to the host at once, where each model would wait for its own."""
    profiles = [with_buffers(each.pipeline.profile) for each in queries]
    move_buffers(profiles, HOST)
    features = moved([each.windows.features for each in queries], HOST)
    for each, profile, fetched in zip(queries, profiles, features, strict=True):
        each.pipeline = with_modules(each.pipeline, profile=profile)
        each.windows = replace(each.windows, fetched=fetched)
    return queries


def _extraction_kind(query: Query) -> Hashable | None:
    pipeline = query.pipeline
    kind = extractor_kind(pipeline.extractor, pipeline.blueprint.channels)
    return kind and (kind, pipeline.settings.ngram, pipeline.device)


def _search_kind(query: Query) -> Hashable:
    memory = query.pipeline.memory
    return memory.dim, memory.stored.shape[1], memory.stored.device


def _share(pipeline: Pipeline, recordings: Recordings) -> float:
    """How much of a batch the samples, and the vectors and distances of their windows, fill."""
    samples, memory = sum(len(each.signal) for each in recordings), pipeline.memory
    classes, slots, words = memory.stored.shape
    windows = samples // pipeline.extractor.segment
    numbers = (
        samples * recordings.channels
        + windows * (words + classes * slots)
        + classes * slots * words
    )
    return numbers / batch_numbers(pipeline.device)
