"""The baselines by name."""

from importlib.util import find_spec
from typing import Any

from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from hdtorch.baselines.baseline import Baseline
from hdtorch.baselines.convnet import ConvNet
from hdtorch.baselines.diagonal import DiagonalLda
from hdtorch.baselines.incremental import ContextEnsemble, IncrementalLda, RetrainedSvm, SgdSvm
from hdtorch.baselines.matrices import MatrixSettings
from hdtorch.baselines.rivals import TorchhdClassifier
from hdtorch.baselines.tangent import TangentSpace
from hdtorch.errors import choose, unknown

_SEGMENTS = {"rows": "segments", "features": ("mav",)}
_WITH_ACCEL = _SEGMENTS | {"accel": True}
_BLOCKS = {"rows": "blocks"}
_HUDGINS = {"rows": "whole", "features": ("mav", "zc", "ssc", "wl")}
_SAMPLES = {"rows": "samples"}


def _standardized(estimator: Any) -> Pipeline:
    return make_pipeline(StandardScaler(), estimator)


def _in_unit_range(estimator: Any) -> Pipeline:
    return make_pipeline(MinMaxScaler(), estimator)


def _lda(shrinkage: float | str) -> LinearDiscriminantAnalysis:
    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage=shrinkage)


_LOGISTIC = LogisticRegression(C=0.1, max_iter=500)
_KAUFMANN_MLP = MLPClassifier(
    (32,),
    "logistic",
    solver="sgd",
    alpha=0,
    batch_size=32,
    learning_rate_init=0.3,
    momentum=0.2,
    nesterovs_momentum=False,
    max_iter=500,
    n_iter_no_change=500,
)

_PRESETS: dict[str, tuple[Any, dict[str, Any]]] = {
    "lda": (LinearDiscriminantAnalysis(), _SEGMENTS),
    "diagonal-lda": (DiagonalLda(), _SEGMENTS),
    "linear-svm": (_standardized(SVC(kernel="linear", C=0.1)), _SEGMENTS),
    "shrinkage-lda": (_lda(shrinkage="auto"), {}),
    "rbf-svm": (_standardized(SVC(C=3)), {}),
    "extra-trees": (ExtraTreesClassifier(), {}),
    "hudgins-lda": (_standardized(_lda(shrinkage=0.1)), _HUDGINS),
    "tangent-lda": (make_pipeline(TangentSpace(), _lda(shrinkage=0.2)), _SAMPLES),
    "tangent-logistic": (make_pipeline(TangentSpace(), _LOGISTIC), _SAMPLES),
    "convnet": (ConvNet(), _SAMPLES),
    "onlinehd": (_standardized(TorchhdClassifier("OnlineHD")), {}),
    "lehdc": (_standardized(TorchhdClassifier("LeHDC", epochs=60, scale=0.5)), {}),
    "sgd-svm": (SgdSvm(), _WITH_ACCEL),
    "retrained-svm": (RetrainedSvm(), _WITH_ACCEL),
    "svm-ensemble": (ContextEnsemble(RetrainedSvm(by_gesture=True)), _WITH_ACCEL),
    "incremental-lda": (IncrementalLda(), _WITH_ACCEL),
    "lda-ensemble": (ContextEnsemble(IncrementalLda()), _WITH_ACCEL),
    "kaufmann-knn": (_in_unit_range(KNeighborsClassifier(7)), _BLOCKS),
    "kaufmann-tree": (DecisionTreeClassifier(criterion="entropy", min_samples_leaf=2), _BLOCKS),
    "kaufmann-svm": (_in_unit_range(SVC(C=3, gamma=1)), _BLOCKS),
    "kaufmann-mlp": (_in_unit_range(_KAUFMANN_MLP), _BLOCKS),
}


def names() -> list[str]:
    """List the baselines.

    Returns:
        The names that ``create`` and recipes take.

    >>> "shrinkage-lda" in names()
    True
    """
    return list(_PRESETS)


def missing_package(name: str) -> str | None:
    """What a baseline needs from the extra ``peers``, if that is not installed."""
    needs_pyriemann = name.startswith("tangent-")
    return "pyriemann" if needs_pyriemann and find_spec("pyriemann") is None else None


def parameters(estimator: Any) -> dict[str, str]:
    """Each parameter's path by its last part, so that a step within a pipeline needs no prefix."""
    return {path.rpartition("__")[2]: path for path in estimator.get_params()}


def create(name: str, *, seed: int = 0, **settings: Any) -> Baseline:
    """Make a baseline by name.

    Args:
        name: one of ``names()``.
        seed: the seed of its estimator, if that draws random numbers.
        settings: those of ``Baseline``, or the parameters of its estimator.

    Returns:
        The unfitted model.

    >>> create("rbf-svm", C=10, features=["mav", "rms"]).estimator[-1].C
    10
    """
    template, matrix_settings = choose("baseline", name, _PRESETS)
    estimator = clone(template)
    paths = parameters(estimator)
    estimator.set_params(**{paths[key]: seed for key in ("seed", "random_state") if key in paths})
    for key, value in settings.items():
        if key in MatrixSettings.model_fields:
            matrix_settings = matrix_settings | {key: value}
        elif key in paths:
            estimator.set_params(**{paths[key]: value})
        else:
            raise unknown("setting", key, [*paths, *MatrixSettings.model_fields])
    return Baseline(estimator, **matrix_settings)
