"""scikit-learn and torchhd classifiers behind the same ``fit``, ``predict`` and ``score``."""

from hdtorch.baselines.baseline import Baseline
from hdtorch.baselines.presets import create, names

__all__ = ["Baseline", "create", "names"]
