"""The description of a fitted classifier, in the present format and from earlier ones."""

from typing import Any, Self

from pydantic import Field, model_validator

from hdtorch.data.arrays import MAX_CHANNELS
from hdtorch.data.names import Name
from hdtorch.models.embedding.blueprint import EmbeddingBlueprint
from hdtorch.models.settings import PICKED_BY_FIT
from hdtorch.nn.channels import Rotation
from hdtorch.nn.memory import MAX_CLASSES
from hdtorch.nn.whitening import kept_directions
from hdtorch.ops.bits import MAX_DIM
from hdtorch.validation import Strict

POOL_SEPARATOR = " + "  # Contexts that `fit` takes as one are named "a + b".
MOST_ROTATIONS = 4  # A window is encoded once for each.
NAMES_UP_TO_VERSION_3 = {"levelling.": "equalizer.", "examples.wearings": "examples.rotations"}


class Reach(Strict):
    """How far from the prototypes a window may lie, in bits.

    Attributes:
        distant: the greatest distance to the nearest class.
        untaught: for a gesture, the most that this distance may exceed its margin by.
    """

    distant: int = Field(ge=0, le=MAX_DIM)
    untaught: int = Field(ge=0, le=MAX_DIM)


class Blueprint(EmbeddingBlueprint):
    """All of a classifier but its tensors. It is the header of the model file.

    Attributes:
        rotations: those at which labels were learned, the latest last.
        unadapted: the rotation before ``adapt``, while that can be undone.
        fixed_rest: the class that quantizing took for rest, or -1 for none. A device keeps to it.
        reach: the limits of the guards ``distant`` and ``untaught``, if they were measured.
        bridges_blocks: whether a broken channel takes its whole covariance matrices with it.
        learns_plainly: whether it keeps to the rules that earlier files were made by. All steps
            are then refined alike, and ``update`` carries nothing into a new context.
    """

    labels: list[Name] = Field(min_length=1, max_length=MAX_CLASSES)
    contexts: list[Name] = Field(default_factory=list)
    rotations: list[Rotation] = Field(default=[], max_length=MOST_ROTATIONS)
    unadapted: Rotation | None = None
    fixed_rest: int | None = Field(default=None, ge=-1)
    reach: Reach | None = None
    bridges_blocks: bool = True
    learns_plainly: bool = False

    @classmethod
    def from_stored(cls, description: Any) -> Self:
        """Read the description in a model file or a checkpoint, of any format version."""
        if "asked" not in description:
            description = _from_version_1(description)
        if "reject" not in description["settings"]:
            description = _from_version_3(description)
        return cls.parse({"learns_plainly": True} | description)

    @property
    def is_quantized(self) -> bool:
        """Whether it comes from ``quantize``, and so must learn as a device does."""
        return self.fixed_rest is not None

    @property
    def learned_contexts(self) -> list[str]:
        """The names of all contexts, and of those that were pooled into one."""
        names = [str(context) for context in self.contexts]
        pooled = names[0].split(POOL_SEPARATOR) if names else []
        return list(dict.fromkeys(pooled + names))

    def with_learned(self, **changes: Any) -> Self:
        """As ``changed``, but unchecked, which is quicker. It is for what learning has found."""
        return self.model_copy(update=changes)

    def has_learned(self, context: Name) -> bool:
        """Whether the context was learned, by itself or pooled with others."""
        return str(context) in self.learned_contexts

    def has_context(self, context: Name) -> bool:
        """Whether the context was learned by itself, and so has a key."""
        return str(context) in map(str, self.contexts)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if set(self.rotations) - {Rotation()} and self.layout is None:
            raise ValueError("rotations need a layout")
        if (self.fixed_rest or 0) >= len(self.labels):
            raise ValueError("rest must be one of the labels")
        return self


def _from_version_1(description: dict[str, Any]) -> dict[str, Any]:
    """It took every signal as raw and sound, never aligned by itself, and had fewer directions."""
    excluded = set(map(int, description["excluded"]))
    channels = range(min(description["channels"], MAX_CHANNELS))
    ring = [channel for channel in channels if channel not in excluded]
    settings = dict(description["settings"], bridge_faults=False, align_updates=False)
    if settings["encoder"] == "whitening":
        settings["directions"] = kept_directions(len(settings["features"]) * len(ring))
    asked = {name: settings[name] for name in PICKED_BY_FIT & settings.keys()}
    return description | {"settings": settings, "ring": ring, "asked": asked}


def _from_version_3(description: dict[str, Any]) -> dict[str, Any]:
    """Up to it, there was one guard, and bridging filled in single entries of a covariance."""
    settings = dict(description["settings"], reject="faults")
    migrated = description | {"settings": settings, "bridges_blocks": False}
    migrated["rotations"] = migrated.pop("wearings", [])
    return migrated
