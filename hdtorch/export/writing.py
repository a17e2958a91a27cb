"""One export, from the model to the folder."""

from typing import Any

import hdtorch.export.c as c
import hdtorch.export.images as images
import hdtorch.export.verilog as verilog
from hdtorch.data import Recordings
from hdtorch.errors import choose
from hdtorch.export.dump import identity
from hdtorch.export.folder import write_folder
from hdtorch.export.job import Job, Target
from hdtorch.export.options import ExportOptions
from hdtorch.export.quantizer import quantize
from hdtorch.files import PathLike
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
    writer = choose("target", target, TARGETS) if isinstance(target, str) else target
    chosen = ExportOptions.parse(options)
    integer = quantize(model, spare_slots=chosen.spare_slots * chosen.learning)
    output = writer(Job(integer, chosen, data))
    blueprint = integer.pipeline.blueprint.model_dump(mode="json")
    facts = {
        "version": __version__,
        "target": target if isinstance(target, str) else "custom",
        **output.facts,
        "checksum": f"{identity(integer.pipeline):08x}",
        **{key: blueprint[key] for key in ("channels", "rate", "labels", "contexts", "fixed_point")},
        "settings": blueprint["settings"],
        "options": chosen.model_dump(),
    }
    write_folder(folder, output.files, facts)
    return facts
