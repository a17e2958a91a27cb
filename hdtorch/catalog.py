"""Every kind of classifier: by name, and from a file."""

from collections.abc import Collection
from typing import Any

import hdtorch
from hdtorch.errors import choose, unknown
from hdtorch.files import PathLike
from hdtorch.models import HDClassifier, Settings, classifier, modelfile
from hdtorch.models.settings import PRESETS

# By name, as `hdtorch.evolvable` and `hdtorch.baselines` are slow to import.
_EVOLVED = {"fur": "FURClassifier", "ecgp": "ECGPClassifier"}


def create(name: str, **settings: Any) -> Any:
    """An unfitted HD preset, evolvable classifier or baseline."""
    if name in PRESETS:
        return HDClassifier.from_preset(name, **settings)
    if name in _EVOLVED:
        return getattr(hdtorch.evolvable, _EVOLVED[name])(**settings)
    if name not in hdtorch.baselines.names():
        raise unknown("preset", name, [*PRESETS, *_EVOLVED, *hdtorch.baselines.names()])
    return hdtorch.baselines.create(name, **settings)


def setting_names(name: str) -> Collection[str]:
    """The settings that ``create`` takes for this name."""
    if name in PRESETS:
        return Settings.model_fields
    model = create(name)
    own = hdtorch.baselines.presets.parameters(model.estimator) if name not in _EVOLVED else ()
    return {"seed", *type(model.settings).model_fields, *own}


def load(path: PathLike, **parts: Any) -> Any:
    """Open a model file. A model made with your own objects needs them again, as ``parts``."""
    content = modelfile.read_model(path)
    with modelfile.refusing_damage(path):
        if content.kind == "hd":
            return classifier.from_file(content, **parts)
        kind = choose("kind of model", content.kind, _EVOLVED)
        return getattr(hdtorch.evolvable, kind).from_file(content)
