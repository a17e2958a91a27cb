"""Fitting and predicting with many models at once, as a sweep does."""

from collections.abc import Callable, Mapping, Sequence, Sized
from contextlib import ExitStack
from typing import Any, TypeVar

from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.errors import InputError
from hdtorch.models import fitting
from hdtorch.models.classifier import HDClassifier, task_of
from hdtorch.models.contract.batch import Batch, named
from hdtorch.models.contract.evaluation import Evaluation
from hdtorch.models.contract.interface import Classified
from hdtorch.models.contract.labels import labels_of
from hdtorch.models.contract.signals import Signals, as_recordings
from hdtorch.models.decisions import together

Result = TypeVar("Result")
_MOST_EXPLAINED = 3


def fit_many(
    models: Sequence[Any], recordings: Sequence[Recordings], *, return_exceptions: bool = False
) -> list[Any]:
    """Fit each model to its own recordings. Each ends bit for bit as its ``fit`` would leave it.

    Models whose settings fit together are computed in one batch, whatever their seeds, lengths and
    classes. Batches are of a bounded size. Any other kind of classifier is fitted by itself.

    Args:
        models: the classifiers, which may be on different devices.
        recordings: the training data of each. Models that get the same recordings, and differ only
            in their seeds, are calibrated once.
        return_exceptions: whether a model that fails has its error in the result. Otherwise, an
            error that names all such models is raised, once the others are fitted. A model that
            fails stays as it was.

    Returns:
        The models; with ``return_exceptions``, an error in place of each that failed.

    >>> import hdtorch
    >>> data = hdtorch.simulate(positions=1)
    >>> models = [hdtorch.HDClassifier(seed=seed) for seed in range(4)]
    >>> _ = fit_many(models, [data.select(trial=[1, 2])] * 4)
    >>> min(model.score(data.select(trial=3)) for model in models) > 0.9
    True
    """
    pairs = _paired(models, recordings, "fit")
    fit_all(pairs)
    return _outcomes(pairs.each(lambda pair: pair[0]), len(models), return_exceptions)


def predict_many(
    models: Sequence[Any], recordings: Sequence[Signals], *, return_exceptions: bool = False
) -> list[Any]:
    """Let each model decide the windows of its own recordings, in batches as ``fit_many`` does.

    Args:
        models: fitted classifiers. An error that ``fit_many`` gave counts as a model that fails.
        recordings: for each model, whatever its ``predict`` takes.
        return_exceptions: whether a model that fails has its error in the result. Otherwise, an
            error that names all such models is raised.

    Returns:
        What each model's ``predict`` would give.

    >>> import hdtorch
    >>> data = hdtorch.simulate(positions=1)
    >>> models = fit_many([hdtorch.HDClassifier(dim=dim) for dim in (512, 1024)], [data, data])
    >>> [labels[0].item() for labels in predict_many(models, [data[0], data[0]])]
    ['rest', 'rest']
    """
    pairs = _paired(models, recordings, "predict")
    return _outcomes(predict_all(pairs), len(models), return_exceptions)


# What follows is for the library's other packages. Each takes models beside their recordings.


def fit_all(pairs: Batch[tuple[Any, Recordings]]) -> None:
    ours = pairs.where(lambda pair: _inherits(pair[0], ["fit"]))
    others = pairs.where(lambda pair: not _inherits(pair[0], ["fit"]))
    models = {key: model for key, (model, _) in ours.items()}
    with ExitStack() as locks:
        for model in sorted(models.values(), key=id):  # In one order, so that no two calls block.
            locks.enter_context(model._changing)
        pipelines = fitting.fit(ours.each(lambda pair: task_of(*pair)))
        for key, pipeline in sorted(pipelines.items(), key=lambda found: found[0]):
            models[key]._pipeline = pipeline
    others.each(lambda pair: pair[0].fit(pair[1]))


def predict_all(pairs: Batch[tuple[Any, Signals]]) -> Batch[NDArray[Any]]:
    return _decided(pairs, "predict", lambda found, _: found.predictions())


def evaluate_all(pairs: Batch[tuple[Any, Recordings]]) -> Batch[Evaluation]:
    return _decided(pairs, "evaluate", lambda found, tested: found.evaluation(labels_of(tested)))


def _decided(
    pairs: Batch[tuple[Any, Any]], method: str, finish: Callable[[Classified, Any], Result]
) -> Batch[Result]:
    """What a method gives. ``finish`` makes that for the models that can join a batch."""
    ours = pairs.where(lambda pair: _inherits(pair[0], [method, "classify"]))
    work = ours.each(lambda pair: (pair[0].pipeline, as_recordings(pair[1], pair[0].rate)))
    joining = work.where(lambda pair: together.can_join(*pair))
    classified = dict(together.classify(joining.each(lambda pair: together.Query(*pair))).items())

    def result(model: Any, recordings: Any, found: Classified | None) -> Result:
        return getattr(model, method)(recordings) if found is None else finish(found, recordings)

    arguments = pairs.holding((key, (*pair, classified.get(key))) for key, pair in pairs.items())
    return arguments.each(lambda each: result(*each))


def _inherits(model: Any, methods: Sequence[str]) -> bool:
    return isinstance(model, HDClassifier) and all(
        getattr(type(model), name) is getattr(HDClassifier, name) and name not in vars(model)
        for name in methods
    )


def _paired(
    models: Sequence[Any], recordings: Sequence[Any], method: str
) -> Batch[tuple[Any, Any]]:
    if isinstance(recordings, Recordings):
        raise InputError(
            "give a list with the recordings of each model; for the same to all, "
            "[recordings] * len(models)"
        )
    for name, values in {"models": models, "recordings": recordings}.items():
        if not isinstance(values, Sized) or isinstance(values, Mapping):
            raise InputError(f"{name} must be a list, not {type(values).__name__}")
    if len(models) != len(recordings):
        raise InputError(f"there are {len(models)} models, but recordings for {len(recordings)}")
    pairs = Batch.of(zip(models, recordings, strict=True))
    for (index,), (model, _) in pairs.items():
        if isinstance(model, Exception):
            pairs.failures[index] = model
        elif not hasattr(model, method):
            raise InputError(f"model {index} is a {type(model).__name__}, which has no {method}")
    return pairs


def _outcomes(results: Batch[Any], count: int, return_exceptions: bool) -> list[Any]:
    failures = dict(sorted(results.failures.items()))
    if failures and not return_exceptions:
        by_cause: dict[str, list[int]] = {}
        for model, error in failures.items():
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            by_cause.setdefault(f"{kind}{error}", []).append(model)
        causes = [f"{named(models)}: {cause}" for cause, models in by_cause.items()]
        raise InputError(
            f"{len(failures)} of {count} models failed, and return_exceptions=True gives each "
            "one's error. " + "; ".join(causes[:_MOST_EXPLAINED])
        ) from next(iter(failures.values()))
    outcomes = {model: result for (model,), result in results.items()} | failures
    return [outcomes[model] for model in range(count)]
