"""One export, from the model to the folder."""

from typing import Any

import hdtorch.export.c as c
import hdtorch.export.images as images
import hdtorch.export.verilog as verilog
from hdtorch.data import Recordings
from hdtorch.errors import choose
from hdtorch.export.dump import identity
from hdtorch.export.folder import write_folder
from hdtorch.export.job import Job, Output, Target
from hdtorch.export.options import ExportOptions
from hdtorch.export.quantizer import quantize
from hdtorch.files import PathLike
from hdtorch.models import HDClassifier
from hdtorch.version import __version__

TARGETS: dict[str, Target] = {"c": c.write, "images": images.write, "verilog": verilog.write}


def write(
    model: Any,
    folder: PathLike,
    target: str | Target = "c",
    *,
    data: Recordings | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Quantize a model and write it for a device. Returns the manifest's facts.

    Args:
        target: ``"c"``, ``"images"``, ``"verilog"``, or a function from a ``Job`` to an ``Output``.
        data: recordings for the golden vectors; without them, those are noise.
        options: any of ``ExportOptions``.
    """
    output, facts = prepare(model, target, data, ExportOptions.parse(options))
    write_folder(folder, output.files, facts)
    return facts


def prepare(
    model: Any, target: str | Target, data: Recordings | None, chosen: ExportOptions
) -> tuple[Output, dict[str, Any]]:
    """An export's files and facts, in memory."""
    integer = quantize(model, spare_slots=chosen.spare_slots * chosen.learning)
    targets, describe = TARGETS, _describe
    if not isinstance(integer, HDClassifier):
        from hdtorch.export import evolved

        targets, describe = evolved.TARGETS, evolved.describe
    writer = choose("target", target, targets) if isinstance(target, str) else target
    output = writer(Job(integer, chosen, data))
    facts = {
        "version": __version__,
        "target": target if isinstance(target, str) else "custom",
        **output.facts,
        **describe(integer),
        "options": chosen.model_dump(),
    }
    return output, facts


def _describe(model: Any) -> dict[str, Any]:
    blueprint = model.pipeline.blueprint.model_dump(mode="json")
    shown = ("channels", "rate", "labels", "contexts", "fixed_point", "settings")
    return {"checksum": f"{identity(model.pipeline):08x}"} | {key: blueprint[key] for key in shown}
