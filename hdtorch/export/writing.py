"""One export, from the model to the folder."""

from typing import Any

from hdtorch.data import Recordings
from hdtorch.errors import InputError, choose
from hdtorch.export.device.learned import identity
from hdtorch.export.folder import write_folder
from hdtorch.export.job import Job, Output, Target
from hdtorch.export.options import ExportOptions
from hdtorch.export.quantizer import quantize
from hdtorch.export.writers import c, images, verilog
from hdtorch.files import PathLike
from hdtorch.models import HDClassifier
from hdtorch.models.contract.windowed import WindowedClassifier
from hdtorch.version import __version__

TARGETS: dict[str, Target] = {"c": c.write, "images": images.write, "verilog": verilog.write}


def write(
    model: WindowedClassifier,
    folder: PathLike,
    target: str | Target = "c",
    *,
    data: Recordings | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Quantize a model, and write it for a device.

    Args:
        model: a fitted HD or evolved classifier. It is not changed.
        folder: where to write. Only files that an earlier export wrote are replaced.
        target: ``"c"``, ``"images"``, ``"verilog"``, or a function from a ``Job`` to an ``Output``.
        data: recordings for the golden vectors; without them, those are noise.
        options: any of ``ExportOptions``.

    Returns:
        What ``manifest.json`` says of the model, such as its ``labels`` and, for C, its
        ``flash_bytes`` and ``ram_bytes``.

    >>> import hdtorch, tempfile
    >>> model = hdtorch.HDClassifier(dim=1024).fit(hdtorch.simulate(positions=1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write(model, folder, "c", name="hand")["flash_bytes"] < 16_000
    True
    """
    output, manifest = prepare(model, target, data, ExportOptions.parse(options))
    write_folder(folder, output.files, manifest)
    return manifest


def prepare(
    model: WindowedClassifier, target: str | Target, data: Recordings | None, options: ExportOptions
) -> tuple[Output, dict[str, Any]]:
    """An export's files and its manifest, in memory."""
    integer = quantize(
        model,
        spare_slots=options.spare_slots if options.learning else 0,
        adc_scale=options.adc_scale,
        adc_offset=options.adc_offset,
    )
    _refuse_unmet_options(integer, target, options)
    if isinstance(integer, HDClassifier):
        targets, about_model = TARGETS, _manifest_entries(integer)
    else:
        from hdtorch.evolvable.classifier import EvolvedClassifier  # These load Numba.
        from hdtorch.export.writers import evolved

        assert isinstance(integer, EvolvedClassifier)
        targets, about_model = evolved.TARGETS, evolved.manifest_entries(integer)
    writer = choose("target", target, targets) if isinstance(target, str) else target
    output = writer(Job(integer, options, data))
    manifest = {
        "version": __version__,
        "target": target if isinstance(target, str) else "custom",
        **output.facts,
        **about_model,
        "options": options.model_dump(),
    }
    return output, manifest


def _refuse_unmet_options(
    model: WindowedClassifier, target: str | Target, options: ExportOptions
) -> None:
    """Those that would change what the device takes or gives, had the target code for them."""
    if not isinstance(target, str):
        return
    codes = model.pipeline.blueprint.fixed_point if isinstance(model, HDClassifier) else None
    wishes = {
        "details": (options.details, ("c", "verilog")),
        "align": (options.align, ("c", "verilog")),
        "adapt": (options.adapt, ("c",)),
        "adc_scale": (codes and codes.adc, ("c",)),
        "bus": (options.bus != "none", ("verilog",)),
    }
    for name, (is_asked, targets) in wishes.items():
        if is_asked and not (target in targets and isinstance(model, HDClassifier)):
            raise InputError(
                f"{name} is only for an HD model with the target {' or '.join(targets)}; "
                "leave it out"
            )


def _manifest_entries(model: HDClassifier) -> dict[str, Any]:
    blueprint = model.pipeline.blueprint.model_dump(mode="json")
    shown = ("channels", "rate", "labels", "contexts", "fixed_point", "settings")
    return {"checksum": f"{identity(model.pipeline):08x}"} | {key: blueprint[key] for key in shown}
