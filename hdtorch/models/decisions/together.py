"""The decisions of many models: the stages of ``forward`` side by side, and then the evidence."""

import copy
from collections.abc import Hashable
from dataclasses import replace

from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.models.contract.batch import Batch
from hdtorch.models.contract.interface import Classified
from hdtorch.models.decisions.decider import Decider
from hdtorch.models.decisions.evidence import Criteria, Evidence
from hdtorch.models.embedding import together
from hdtorch.models.embedding.extraction import extract_together, extractor_kind
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn.growing import with_buffers, with_modules
from hdtorch.nn.searching import distances_together, memory_kind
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

    def decide(self) -> Classified:
        pipeline, recordings = self.pipeline, self.recordings
        windows = pipeline.annotated(self.windows, recordings, pipeline.blueprint.guards_signal)
        deciders = Decider.for_recordings(pipeline, len(recordings))
        evidence = Evidence(Criteria(pipeline), windows, self.distances, deciders)
        return Classified(pipeline.blueprint.labels, evidence.by_recording())


def can_join(pipeline: Pipeline, recordings: Recordings) -> bool:
    """Whether its work fits into a batch, and needs no context and none of a user's code."""
    if pipeline.settings.context != "none" or any(map(is_customised, pipeline.modules())):
        return False
    return _share(pipeline, recordings) <= 1


def classify(queries: Batch[Query]) -> Batch[Classified]:
    decided = []
    for part in queries.in_parts(lambda each: _share(each.pipeline, each.recordings)):
        part = part.each(copy.copy)  # What the stages add is then freed with the part.
        part.together(_extract, _extraction_kind)
        part.together(_encode, _encoding_kind, Query.window_count)
        part.together(_search, lambda each: memory_kind(each.pipeline.memory), Query.window_count)
        part.where(lambda each: each.pipeline.device != HOST).together(_fetch, lambda _: HOST)
        decided += part.each(Query.decide).items()
    return queries.holding(decided)


def _extract(queries: list[Query]) -> list[Query]:
    first, sets = queries[0].pipeline, [each.recordings for each in queries]
    device = first.device
    found = extract_together(first.extractor, sets, first.settings.ngram, device, home=device)
    for each, windows in zip(queries, found, strict=True):
        each.windows = each.pipeline.equalized(windows)
    return queries


def _encode(queries: list[Query]) -> list[Query]:
    pipelines = [each.pipeline for each in queries]
    found = together.encode(pipelines, [each.windows for each in queries], pipelines[0].device)
    for each, vectors in zip(queries, found, strict=True):
        each.vectors = vectors
    return queries


def _search(queries: list[Query]) -> list[Query]:
    memories = [each.pipeline.memory for each in queries]
    found = distances_together(memories, [each.vectors for each in queries])
    for each, distances in zip(queries, found, strict=True):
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


def _encoding_kind(query: Query) -> Hashable | None:
    return together.encoding_kind(query.pipeline)


def _share(pipeline: Pipeline, recordings: Recordings) -> float:
    """How much of a batch its samples, vectors, distances and tables fill."""
    samples = sum(len(each.signal) for each in recordings)
    classes, slots, words = pipeline.memory.stored.shape
    of_windows = samples // pipeline.extractor.segment * (words + classes * slots)
    of_tables = classes * slots * words + together.table_numbers(pipeline)
    return (samples * recordings.channels + of_windows + of_tables) / batch_numbers(pipeline.device)
