"""What a target's writer is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from hdtorch.data import Recordings
from hdtorch.export.device.guard import guard_in_words
from hdtorch.export.device.learned import Capacity
from hdtorch.export.options import ExportOptions
from hdtorch.models import HDClassifier
from hdtorch.models.contract.windowed import WindowedClassifier

if TYPE_CHECKING:
    from hdtorch.evolvable.classifier import EvolvedClassifier

Exported = TypeVar("Exported", bound=WindowedClassifier)


@dataclass(frozen=True)
class Job(Generic[Exported]):
    """What ``write`` gives to a target. A target of your own is a function of it.

    Attributes:
        model: the quantized model, which the device must equal.
        options: the options that ``write`` was given.
        recordings: recordings for golden vectors, or ``None``.
        target: the name of a built-in target, or ``"custom"``.

    >>> import hdtorch, tempfile
    >>> def label_list(job: Job) -> Output:
    ...     text = ",".join(job.model.labels)
    ...     return Output({f"{job.options.name}.txt": text.encode()}, {"bytes": len(text)})
    >>> model = hdtorch.HDClassifier().fit(hdtorch.simulate(gestures=2, positions=1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     hdtorch.export.write(model, folder, label_list)["bytes"]
    9
    """

    model: Exported
    options: ExportOptions
    recordings: Recordings | None
    target: str = "custom"

    @property
    def room(self: "Job[HDClassifier]") -> Capacity:
        """The ``classes``, ``slots`` and ``contexts`` that an HD model's device has room for."""
        memory, options = self.model.pipeline.memory, self.options
        classes, contexts = memory.classes, len(memory.contexts)
        if options.learning:
            classes += options.spare_classes
            contexts += options.spare_contexts
        # The Verilog core's strength keeps the exported scale, and it is told its rotation.
        profile = self.target != "verilog" and (options.details or options.align or options.adapt)
        slots = memory.stored.shape[1]
        return Capacity(classes, slots, contexts, options.learning, profile, options.adapt)

    @property
    def names(self) -> dict[str, str]:
        """Words for templates: ``name``, ``NAME``, ``prefix``, a ``summary`` and the ``guard``.

        The prefix is the runtime's. The last two hold none of the user's text, so they are safe in
        a comment.
        """
        model, name = self.model, self.options.name
        if isinstance(model, HDClassifier):
            prefix, size, guard = "hd", f"{model.settings.dim} bits", guard_in_words(model.pipeline)
        else:
            kind = cast("EvolvedClassifier", model).kind
            prefix, size = "hd_evolved", f"evolved {kind} circuits"
            guard = "none; evolved circuits decide on any signal"
        device = f"{model.channels} channels at {model.rate:g} Hz"
        summary = f"{device}, {size}, {len(model.labels)} classes"
        return {
            "name": name,
            "NAME": name.upper(),
            "summary": summary,
            "prefix": prefix,
            "guard": guard,
        }


@dataclass(frozen=True)
class Output:
    """What a target gives back.

    Attributes:
        files: each file's content, by its path within the folder.
        facts: entries for ``manifest.json``, in values that JSON can hold.

    >>> Output({"src/model.h": b"#define CLASSES 3"}, {"classes": 3}).facts
    {'classes': 3}
    """

    files: dict[str, bytes]
    facts: dict[str, Any] = field(default_factory=dict)


Target = Callable[[Job[Any]], Output]
