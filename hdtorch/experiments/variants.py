"""A model with one choice of settings."""

from dataclasses import dataclass, field, replace
from typing import Any

from hdtorch import catalog
from hdtorch.models import HDClassifier
from hdtorch.models.contract.interface import Model


@dataclass(frozen=True)
class Variant:
    """One model of a recipe, with one choice of settings. A protocol makes its models from it.

    Attributes:
        name: what the table calls it.
        preset: the name of an HD preset, an evolved classifier or a baseline.
        settings: changes to the preset.
        varied: the settings that come from a grid, and so get columns in the table.
        device: where it computes.

    >>> Variant("small", "default", {"dim": 512}).create()
    <HDClassifier: preset default, dim=512; not fitted>
    """

    name: str
    preset: str
    settings: dict[str, Any] = field(default_factory=dict)
    varied: tuple[str, ...] = ()
    device: str = "cpu"

    def create(self, **changes: Any) -> Model:
        """Make an unfitted model, on the run's device if it can use one.

        Args:
            changes: settings to use in place of the variant's.

        Returns:
            The model.
        """
        model = catalog.create(self.preset, **(self.settings | changes))
        return catalog.on_device(model, self.device) if isinstance(model, HDClassifier) else model

    def changed(self, **changes: Any) -> "Variant":
        """Copy the variant.

        Args:
            changes: settings to use in place of the variant's.

        Returns:
            The copy.
        """
        return replace(self, settings=self.settings | changes)

    def columns(self) -> dict[str, Any]:
        """Say which variant a row of the table is about.

        Returns:
            Its name under ``model``, and each varied setting.
        """
        values = {key: self.settings[key] for key in self.varied}
        return {"model": self.name} | {key: _cell(value) for key, value in values.items()}


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return "+".join(map(str, value))
    return "none" if value is None else value
