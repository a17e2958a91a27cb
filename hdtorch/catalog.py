"""Every kind of classifier: by name, and from a file."""

from typing import Any

from hdtorch.errors import choose, unknown
from hdtorch.files import PathLike
from hdtorch.models import Classifier, HDClassifier, classifier, modelfile
from hdtorch.models.settings import PRESETS


def create(name: str, **settings: Any) -> Classifier:
    """An unfitted HD preset, evolvable classifier or baseline."""
    if name in PRESETS:
        return HDClassifier.from_preset(name, **settings)
    from hdtorch import baselines

    if name not in baselines.names():
        raise unknown("preset", name, [*PRESETS, *baselines.names()])
    return baselines.create(name, **settings)


def load(path: PathLike, **parts: Any) -> Any:
    """Open a model file. A model made with your own objects needs them again, as ``parts``."""
    content = modelfile.read_model(path)
    with modelfile.refusing_damage(path):
        return choose("kind of model", content.kind, {"hd": classifier.from_file})(content, **parts)
