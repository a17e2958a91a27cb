"""From raw EMG to a hyperdimensional gesture classifier that keeps learning on a device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hdtorch.errors import InputError
from hdtorch.version import __version__ as __version__

if TYPE_CHECKING:
    from hdtorch import (
        baselines,
        datasets,
        evolvable,
        experiments,
        export,
        lightning,
        live,
        nn,
        ops,
    )
    from hdtorch.catalog import load
    from hdtorch.data import Recordings, simulate
    from hdtorch.models import HDClassifier, fit_many, predict_many, rank_channels
    from hdtorch.models.estimator import HDEstimator


__all__ = [
    "HDClassifier",
    "HDEstimator",
    "InputError",
    "Recordings",
    "baselines",
    "datasets",
    "evolvable",
    "experiments",
    "export",
    "fit_many",
    "lightning",
    "live",
    "load",
    "nn",
    "ops",
    "predict_many",
    "rank_channels",
    "simulate",
]

_HOMES = {
    "HDClassifier": "models",
    "HDEstimator": "models.estimator",
    "Recordings": "data",
    "fit_many": "models",
    "load": "catalog",
    "predict_many": "models",
    "rank_channels": "models",
    "simulate": "data",
}


def __getattr__(name: str) -> Any:
    # Importing torch takes seconds, which `hdtorch --help` should not wait for.
    if name in _HOMES:
        return getattr(import_module(f"hdtorch.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"hdtorch.{name}")
    raise AttributeError(f"module 'hdtorch' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
