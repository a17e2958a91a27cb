"""What a target's writer is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from hdtorch.data import Recordings
from hdtorch.export.dump import Capacity
from hdtorch.export.options import ExportOptions
from hdtorch.models import HDClassifier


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
    def names(self) -> dict[str, str]:
        """For templates. The summary has numbers only, so that it is safe in a comment."""
        model, name = self.model, self.options.name
        is_hd = isinstance(model, HDClassifier)
        size = f"{model.settings.dim} bits" if is_hd else f"evolved {model.kind} circuits"
        summary = (
            f"{model.channels} channels at {model.rate:g} Hz, {size}, {len(model.labels)} classes"
        )
        prefix = "hd" if is_hd else "hd_evolved"
        return {"name": name, "NAME": name.upper(), "summary": summary, "prefix": prefix}


@dataclass(frozen=True)
class Output:
    """Files by their paths within the folder, and facts for the manifest."""

    files: dict[str, bytes]
    facts: dict[str, Any] = field(default_factory=dict)


Target = Callable[[Job], Output]
