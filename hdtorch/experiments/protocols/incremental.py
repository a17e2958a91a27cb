"""Contexts learned one by one, in many orders (Zhou et al. 2021, Figures 3 to 6)."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import combinations, product
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hdtorch.data import Recording, Recordings
from hdtorch.data.copies import require_unseen
from hdtorch.data.recordings import cut, like
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import Row, contexts_of, hd_model
from hdtorch.experiments.protocols.batch_training import (
    EXAMPLE_ACCUMULATION,
    Order,
    accumulating_is_batch_training,
    batch_scores,
)
from hdtorch.experiments.protocols.folds import Folds
from hdtorch.experiments.protocols.metrics import Floats, incremental_metrics
from hdtorch.experiments.protocols.sequences import (
    Arrangement,
    EncodedFold,
    Encodings,
    arrangements,
)
from hdtorch.experiments.variants import Variant
from hdtorch.models import HDClassifier, footprint
from hdtorch.models.classifier import empty_pipeline
from hdtorch.models.contract.interface import CountsLearningBits, Model
from hdtorch.models.contract.modelfile import ModelFile, checksum
from hdtorch.models.hd.pipeline import Pipeline, build_superposition
from hdtorch.validation import OneOrMore

Memory = dict[str, Any]

_MOST_COMBINED = 12
_PURPOSE = "a sweep of memories"
_Superposition = Literal["examples", "prototypes", "merge", "mask"]


class Incremental(Folds):
    """Each step is tested on a held-out trial of every context so far.

    Attributes:
        orders: how many random ones; or ``"combinations"``, for every subset of the contexts.
        superpositions, budgets: tried on each HD model, in place of its own. ``"all"`` budgets
            are 0 separate slots to one for each context.
        equal_contexts: cut and drop training trials, so that a gesture has equally many windows
            in every context. Otherwise the longest outvotes the others in example accumulation.
    """

    by: Literal["trial"] = "trial"
    orders: Annotated[int, Field(ge=1, le=100_000)] | Literal["combinations"] = 128
    superpositions: Annotated[tuple[_Superposition, ...], OneOrMore] = ()
    budgets: (
        Literal["all"] | Annotated[tuple[Annotated[int, Field(ge=0, le=255)], ...], OneOrMore]
    ) = ()
    equal_contexts: bool = False
    seed: int = Field(default=0, ge=0)

    def parts(self, recordings: Recordings) -> list[Row]:
        if len(contexts_of(recordings, 2)) > _MOST_COMBINED and self.orders == "combinations":
            raise InputError(
                f"it combines at most {_MOST_COMBINED} contexts; select some with --where"
            )
        return super().parts(recordings)

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        train, test = self.split(recordings, part["fold"])
        require_unseen(test, train)
        if self.equal_contexts:
            train = with_equal_contexts(train)
        count = len(recordings.values("context"))
        orders, memories = self._orders(count), self._memories(variant, count)
        if isinstance(variant.create(), HDClassifier):
            scores, batch = _hd_scores(variant, memories, orders, train, test)
            bits = [_footprint_bits(variant.changed(**memory), train) for memory in memories]
        else:
            sizes: list[int] = []
            scores = step_by_step(variant, memories, orders, train, test, sizes)
            batch, bits = batch_scores(variant, orders, train, test), [sum(sizes) // len(sizes)]

        lengths = np.array([len(order) for order in orders])
        for memory, memory_scores, size in zip(memories, scores, bits, strict=True):
            metrics = incremental_metrics(memory_scores, batch)
            for step in range(1, count + 1):
                counted = lengths == step if self.orders == "combinations" else slice(None)
                means = {
                    name: float(values[counted, step - 1].mean())
                    for name, values in metrics.items()
                }
                final = {"kilobits": float(size) / 1024} if step == count else {}
                yield memory | {"step": step, "last": step == count} | means | final

    def _orders(self, count: int) -> list[Order]:
        if isinstance(self.orders, str):
            sizes = range(1, count + 1)
            return [subset for size in sizes for subset in combinations(range(count), size)]
        random = np.random.default_rng(self.seed)
        return [tuple(random.permutation(count).tolist()) for _ in range(self.orders)]

    def _memories(self, variant: Variant, count: int) -> list[Memory]:
        model = variant.create()
        if not isinstance(model, HDClassifier):
            return [{}]
        budgets = range(count + 1) if self.budgets == "all" else self.budgets
        rules = self.superpositions or [model.settings.superposition]
        choices = product(rules, budgets or [model.settings.separate_slots])
        return [{"superposition": rule, "separate_slots": slots} for rule, slots in choices]


def _hd_scores(
    variant: Variant,
    memories: list[Memory],
    orders: list[Order],
    train: Recordings,
    test: Recordings,
) -> tuple[Floats, Floats]:
    """What ``step_by_step`` and ``batch_scores`` give, by the quickest way that is open."""
    if not can_batch(variant, train):
        scores = step_by_step(variant, memories, orders, train, test)
    elif not accumulating_is_batch_training(hd_model(variant, _PURPOSE), train):
        scores = at_once(variant, memories, orders, train, test)
    else:
        scores = at_once(variant, [*memories, EXAMPLE_ACCUMULATION], orders, train, test)
        return scores[:-1], np.diagonal(scores[-1], axis1=-2, axis2=-1)
    return scores, batch_scores(variant, orders, train, test)


def can_batch(variant: Variant, train: Recordings) -> bool:
    """Whether a context's prototypes and a window's vector are the same in every order."""
    model, labels = variant.create(), train.values("label")
    if not isinstance(model, HDClassifier):
        return False
    plain = {
        "refine_passes": 0,
        "feature_bits": None,
        "reaction_ms": 0,
        "vote": 1,
        "steady": False,
        "min_confidence": 0,
        "context_source": "auto",
    }
    complete = all(
        train.select(context=c).values("label") == labels for c in train.values("context")
    )
    return complete and model.settings.model_dump(include=set(plain)) == plain


def step_by_step(
    variant: Variant,
    memories: list[Memory],
    orders: list[Order],
    train: Recordings,
    test: Recordings,
    sizes: list[int] | None = None,
) -> Floats:
    """``[memory, order, i, j]``: the accuracy on an order's j-th context after its i-th step.

    Each order evicts by a seed of its own. ``sizes`` collects each final model's bits.
    """
    contexts = train.values("context")
    scores = np.full((len(memories), len(orders), len(contexts), len(contexts)), np.nan)
    for (row, memory), (number, order) in product(enumerate(memories), enumerate(orders)):
        model = variant.create(**memory, eviction_seed=number) if memory else variant.create()
        for step, index in enumerate(order):
            teach = model.fit if step == 0 else model.update
            teach(train.select(context=contexts[index]))
            tests = (test.select(context=contexts[each]) for each in order[: step + 1])
            scores[row, number, step, : step + 1] = [model.score(each) for each in tests]
        if sizes is not None:
            sizes.append(_learning_bits(model))
    return scores


def _learning_bits(model: Model) -> int:
    counted = model.learning_bits if isinstance(model, CountsLearningBits) else None
    return counted or 8 * model.size_bytes


def at_once(
    variant: Variant,
    memories: list[Memory],
    orders: list[Order],
    train: Recordings,
    test: Recordings,
) -> Floats:
    """What ``step_by_step`` gives, without repeating work."""
    contexts = train.values("context")
    scores = np.full((len(memories), len(orders), len(contexts), len(contexts)), np.nan)
    padded = np.array([[*order] + [0] * (len(contexts) - len(order)) for order in orders])

    @cache
    def steps_of(number: int, slots: int, eviction: str, protected: int) -> list[Arrangement]:
        return list(arrangements(orders[number], slots, eviction, number, protected))

    for fold, numbers in _by_calibration(variant, orders, train, test):
        settings = fold.pipeline.settings
        for name in {memory["superposition"] for memory in memories}:
            places: list[tuple[int, int, int]] = []
            states: list[Arrangement] = []
            for (row, memory), number in product(enumerate(memories), numbers):
                if memory["superposition"] == name:
                    slots, protected = memory["separate_slots"], settings.protected_slots
                    states += steps_of(number, slots, settings.eviction, protected)
                    places += [(row, number, step) for step in range(len(orders[number]))]
            rule = build_superposition(settings.changed(superposition=name), {})
            rows, chosen, steps = np.array(places).T
            by_context = fold.scores(rule, states)
            scores[rows, chosen, steps] = np.take_along_axis(by_context, padded[chosen], 1)
    # Each step is tested on the contexts so far.
    scores[..., ~np.tri(len(contexts), dtype=bool)] = np.nan
    return scores


def _by_calibration(
    variant: Variant, orders: list[Order], train: Recordings, test: Recordings
) -> Iterator[tuple[EncodedFold, list[int]]]:
    """``fit`` calibrates on an order's first context. Orders where that ends alike share a fold."""
    contexts = train.values("context")
    groups: dict[tuple[str, str], tuple[Pipeline, list[int]]] = {}
    for first in sorted({order[0] for order in orders}):
        with warnings.catch_warnings(action="ignore"):
            model = hd_model(variant, _PURPOSE)
            pipeline = empty_pipeline(model, train.select(context=contexts[first]))
        _, numbers = groups.setdefault(_calibration_of(pipeline), (pipeline, []))
        numbers += [number for number, order in enumerate(orders) if order[0] == first]
    latest, encoded = None, Encodings()
    for (encoding, _), (pipeline, numbers) in sorted(groups.items(), key=lambda group: group[0]):
        if encoding != latest:
            latest, encoded = encoding, Encodings()
        yield EncodedFold(pipeline, train, test, contexts, encoded), numbers


def _calibration_of(pipeline: Pipeline) -> tuple[str, str]:
    """Checksums of what a window's vector depends on, and of what its binding does."""
    blueprint, state = pipeline.blueprint, pipeline.state_dict()
    binding = {name: tensor for name, tensor in state.items() if name.startswith("context.")}
    # The profile serves only strength and faults.
    encoding = {k: v for k, v in state.items() if not k.startswith(("context.", "profile."))}
    of_encoding = checksum(ModelFile("", {"excluded": list(blueprint.excluded)}, encoding))
    if blueprint.settings.context == "orthogonal":  # Its accelerometer is not asked.
        return of_encoding, ""
    return of_encoding, checksum(
        ModelFile("", {"accel": blueprint.calibration.accel_scale}, binding)
    )


def with_equal_contexts(train: Recordings) -> Recordings:
    """Gives each gesture the same trial lengths in all contexts, by cutting and dropping trials."""
    trials: dict[str, dict[str, list[Recording]]] = defaultdict(lambda: defaultdict(list))
    for recording in train:
        trials[str(recording.label)][str(recording.context)].append(recording)
    lengths: dict[Recording, int] = {}
    for by_context in trials.values():
        for counterparts in zip(*by_context.values(), strict=False):
            shortest = min(len(recording.signal) for recording in counterparts)
            lengths |= dict.fromkeys(counterparts, shortest)
    return like(train, (cut(each, slice(lengths[each])) for each in train if each in lengths))


def _footprint_bits(variant: Variant, train: Recordings) -> int:
    settings, contexts = hd_model(variant, _PURPOSE).settings, len(train.values("context"))
    segment, classes = round(train.rate * settings.segment_ms / 1000), len(train.values("label"))
    windows = sum(len(each.signal) // segment - settings.ngram + 1 for each in train)
    return footprint(
        **settings.model_dump(include={"superposition", "context", "dim"}),
        separate_slots=min(settings.separate_slots, contexts),
        classes=classes,
        contexts=contexts,
        examples=round(windows / classes / contexts),
        ngram=settings.ngram,
    ).total
