"""What a protocol is, and steps that several share."""

import time
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple

from hdtorch.data import Recording, Recordings
from hdtorch.data.recordings import like
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.learner import Learner, Method
from hdtorch.experiments.variants import Variant
from hdtorch.models import HDClassifier
from hdtorch.models.embedding.extraction import sharing_features
from hdtorch.validation import Strict

Row = dict[str, Any]


class Protocol(Strict):
    """Subclass it with your options as fields, and define ``parts`` and ``run``.

    Each part of each subject with each model is one cell: it is run, stored and resumed alone.

    >>> class FirstTrial(Protocol):
    ...     def run(self, part, recordings, variant):
    ...         model = variant.create().fit(recordings.select(trial=1))
    ...         yield {"accuracy": model.score(recordings.select(trial=2))}
    >>> import hdtorch
    >>> (row,) = FirstTrial().run({}, hdtorch.simulate(positions=1), Variant("HD", "default"))
    >>> row["accuracy"] > 0.9
    True
    """

    @property
    def pools_subjects(self) -> bool:
        """Whether a cell gets all subjects' recordings, not one's."""
        return False

    def parts(self, recordings: Recordings) -> list[Row]:
        """Divide the work. An ``InputError`` leaves the task out for this subject, with a note.

        Args:
            recordings: one subject's recordings.

        Returns:
            Each part, such as ``{"fold": 0}``, in values that JSON can hold. They become columns.
        """
        return [{}]

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterable[Row]:
        """Train and measure.

        Args:
            part: one of those that ``parts`` gave.
            recordings: the recordings that ``parts`` was given.
            variant: the model to make, with ``variant.create()``.

        Returns:
            Rows of the table, such as ``{"accuracy": 0.9}``.
        """
        raise NotImplementedError


class Scored(Protocol):
    """A protocol that fits models and scores them.

    Attributes:
        timed: also record ``fit_seconds``, which no two runs agree on.
        training_accuracy: also score on the recordings that were last trained or adapted on.
        quantized: also score as the exported device computes.
    """

    timed: bool = False
    training_accuracy: bool = False
    quantized: bool = False

    def teach(self, learner: Learner, method: Method, recordings: Recordings) -> Row:
        """Fit, update or align, and give the figures on that which were asked for."""
        started = time.perf_counter()
        with sharing_features(False) if self.timed else nullcontext():
            learner.teach(method, recordings)
        row = {"fit_seconds": time.perf_counter() - started} if self.timed else {}
        if self.training_accuracy:
            row["training_accuracy"] = learner.model.score(recordings)
        return row

    def teach_and_score(
        self, learner: Learner, method: Method, train: Recordings, test: Recordings
    ) -> Row:
        taught = self.teach(learner, method, train)
        return self.score(learner, test) | taught

    def score(self, learner: Learner, test: Recordings) -> Row:
        row = {"accuracy": learner.score(test), "size_bytes": learner.model.size_bytes}
        if self.quantized and isinstance(learner.model, HDClassifier):
            from hdtorch.export import quantize

            row["quantized_accuracy"] = quantize(learner.model).score(test)
        return row


class Sides(NamedTuple):
    """What a cell is trained on, the tests by name, and any lesson that follows the first tests."""

    train: Recordings
    tests: dict[str, Recordings]
    lesson: Recordings | None = None


class FitsFirst(Scored):
    """A protocol whose cells each begin with a fit and its tests, which the runner can batch."""

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        yield from self._rows(self._sides(part, recordings), Learner(variant.create()))

    def _sides(self, part: Row, recordings: Recordings) -> Sides:
        raise NotImplementedError

    def _rows(self, sides: Sides, learner: Learner) -> Iterator[Row]:
        (test,) = sides.tests.values()
        yield self.teach_and_score(learner, "fit", sides.train, test)


def contexts_of(recordings: Recordings, fewest: int) -> list[Any]:
    contexts = recordings.values("context")
    if len(contexts) < fewest:
        raise InputError(
            f"it needs {fewest} or more contexts, and the data has {len(contexts)}; "
            "put {context} in the pattern"
        )
    return contexts


def first_trials(recordings: Recordings, by: str, count: int) -> Recordings:
    """Of each subject or context, whose trials need not be numbered alike."""
    chosen: set[Recording] = set()
    for value in recordings.values(by):
        group = recordings.select(**{by: value})
        trials = group.values("trial")
        if len(trials) < count:
            raise InputError(
                f"it needs {count} trials of the {by} {value}, which has {len(trials)}"
            )
        chosen.update(group.select(trial=trials[:count]))
    return like(recordings, (recording for recording in recordings if recording in chosen))


def hd_model(variant: Variant, purpose: str) -> HDClassifier:
    model = variant.create()
    if not isinstance(model, HDClassifier):
        raise InputError(f"{purpose} needs an HD model, which {variant.preset} is not")
    return model
