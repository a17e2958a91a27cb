"""A model with one choice of settings."""

from dataclasses import dataclass, field, replace
from typing import Any

from hdtorch import catalog
from hdtorch.ops.dispatch import choose_device


@dataclass(frozen=True)
class Variant:
    """``varied`` names the settings that come from a grid, and so get columns in the table."""

    name: str
    preset: str
    settings: dict[str, Any] = field(default_factory=dict)
    varied: tuple[str, ...] = ()
    device: str = "cpu"

    def create(self, **changes: Any) -> Any:
        """An unfitted model, on the run's device if it can use one."""
        model = catalog.create(self.preset, **self.settings | changes)
        return model.to(choose_device(self.device)) if hasattr(model, "to") else model

    def changed(self, **changes: Any) -> "Variant":
        return replace(self, settings=self.settings | changes)

    def columns(self) -> dict[str, Any]:
        values = {key: self.settings[key] for key in self.varied}
        return {"model": self.name} | {key: _cell(value) for key, value in values.items()}


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return "+".join(map(str, value))
    return "none" if value is None else value
