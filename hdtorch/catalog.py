"""Every kind of classifier: by name, and from a file."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, TypeVar

import torch

from hdtorch.errors import choose, unknown
from hdtorch.files import PathLike
from hdtorch.models import HDClassifier, Settings, classifier
from hdtorch.models.contract import modelfile
from hdtorch.models.contract.interface import Model
from hdtorch.models.settings import PRESETS
from hdtorch.ops.dispatch import choose_device

if TYPE_CHECKING:
    from hdtorch.evolvable.classifier import EvolvedClassifier

Placed = TypeVar("Placed")

# Evolved classifiers and baselines are slow to import, so that waits until one is asked for.
_EVOLVED = ("fur", "ecgp")


def _evolved_class(kind: str) -> "type[EvolvedClassifier]":
    from hdtorch.evolvable import ECGPClassifier, FURClassifier

    return choose("kind of model", kind, {"fur": FURClassifier, "ecgp": ECGPClassifier})


def create(name: str, **settings: Any) -> Model:
    """An unfitted HD preset, evolvable classifier or baseline."""
    if name in PRESETS:
        return HDClassifier.from_preset(name, **settings)
    if name in _EVOLVED:
        return _evolved_class(name)(**settings)
    from hdtorch import baselines

    if name not in baselines.names():
        raise unknown("preset", name, [*PRESETS, *_EVOLVED, *baselines.names()])
    return baselines.create(name, **settings)


def setting_names(name: str) -> Collection[str]:
    """The settings that ``create`` takes for this name."""
    if name in PRESETS:
        return Settings.model_fields
    names = {"seed", *type(create(name).settings).model_fields}
    if name in _EVOLVED:
        return names
    from hdtorch.baselines import presets

    return names | presets.parameters(presets.create(name).estimator).keys()


def missing_package(name: str) -> str | None:
    """The optional package that this preset needs and that is not installed, if there is one."""
    if name in PRESETS or name in _EVOLVED:
        return None
    from hdtorch.baselines import presets

    return presets.missing_package(name)


def on_device(model: Placed, device: str) -> Placed:
    """The model, on the device of this name if it computes with torch modules."""
    chosen = choose_device(device)
    if isinstance(model, torch.nn.Module):
        model.to(chosen)
    return model


def load(path: PathLike, **parts: Any) -> Any:
    """Open a model file, of this release or of an earlier one.

    Args:
        path: a file that ``save`` wrote.
        parts: a file holds no code, so a model that was made with objects of your own needs them
            again, under the same keywords.

    Returns:
        An ``HDClassifier``, ``FURClassifier`` or ``ECGPClassifier``, as the file says, on the CPU.

    >>> import hdtorch, tempfile
    >>> data = hdtorch.simulate(positions=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     HDClassifier().fit(data).save(f"{folder}/hand.safetensors")
    ...     load(f"{folder}/hand.safetensors").score(data) > 0.9
    True
    """
    content = modelfile.read_model(path)
    with modelfile.refusing_damage(path):
        if content.kind == classifier.FILE_KIND:
            return classifier.from_file(content, **parts)
        return _evolved_class(content.kind).from_file(content)
