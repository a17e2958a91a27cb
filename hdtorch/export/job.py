"""What a target's writer is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from hdtorch.data import Recordings
from hdtorch.export.dump import Capacity
from hdtorch.export.options import ExportOptions


@dataclass(frozen=True)
class Job:
    """``model`` is quantized. ``recordings``, if any, are for the golden vectors."""

    model: Any
    options: ExportOptions
    recordings: Recordings | None

    @property
    def room(self) -> Capacity:
        memory, spare = self.model.pipeline.memory, self.options
        return Capacity(
            memory.classes + spare.spare_classes * spare.learning,
            memory.stored.shape[1],
            len(memory.contexts) + spare.spare_contexts * spare.learning,
        )

    @property
    def summary(self) -> str:
        """Numbers only, so that it is safe in a comment."""
        blueprint = self.model.pipeline.blueprint
        return (
            f"{blueprint.channels} channels at {blueprint.rate:g} Hz, "
            f"{blueprint.settings.dim} bits, {len(blueprint.labels)} classes"
        )


@dataclass(frozen=True)
class Output:
    """Files by their paths within the folder, and facts for the manifest."""

    files: dict[str, bytes]
    facts: dict[str, Any] = field(default_factory=dict)


Target = Callable[[Job], Output]
