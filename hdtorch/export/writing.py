"""One export, from the model to the folder."""

from typing import Any

from hdtorch.data import Recordings
from hdtorch.data.recordings import like
from hdtorch.errors import InputError, choose, warn
from hdtorch.export.device.guard import with_distance_guards_alone
from hdtorch.export.device.learned import identity
from hdtorch.export.folder import write_folder
from hdtorch.export.job import Job, Output, Target
from hdtorch.export.options import ExportOptions
from hdtorch.export.quantizer import quantize
from hdtorch.export.writers import c, images, verilog
from hdtorch.export.writers.verilog_project import refuse_keywords
from hdtorch.files import PathLike
from hdtorch.models import HDClassifier
from hdtorch.models.contract.checks import require_recordings
from hdtorch.models.contract.windowed import WindowedClassifier
from hdtorch.version import __version__

TARGETS: dict[str, Target] = {"c": c.write, "images": images.write, "verilog": verilog.write}
_NO_CODE = "none; memory images hold tables, and your own design decides"
_MOST_LOSS = 0.02  # Of accuracy. Quantizing costs real recordings a tenth of that.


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
        data: recordings for the golden vectors; without them, those are noise. If they have
            labels, it warns where quantizing loses over two points of accuracy on them.
        options: any of ``ExportOptions``.

    Returns:
        What ``manifest.json`` says of the model, such as its ``labels``, its ``guard`` in words
        and, for C, its ``flash_bytes`` and ``ram_bytes``.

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
        if data is not None:
            _warn_of_lost_accuracy(model, integer, data)
        if target == "verilog":
            integer = with_distance_guards_alone(integer)
        targets, about_model = TARGETS, _manifest_entries(integer)
    else:
        from hdtorch.evolvable.classifier import EvolvedClassifier  # These load Numba.
        from hdtorch.export.writers import evolved

        assert isinstance(integer, EvolvedClassifier)
        targets, about_model = evolved.TARGETS, evolved.manifest_entries(integer)
    writer = choose("target", target, targets) if isinstance(target, str) else target
    job = Job(integer, options, data, target if isinstance(target, str) else "custom")
    output = writer(job)
    manifest = {
        "version": __version__,
        "target": job.target,
        **output.facts,
        **about_model,
        "guard": _NO_CODE if target == "images" else job.names["guard"],
        "options": options.model_dump(),
    }
    return output, manifest


def _warn_of_lost_accuracy(
    model: WindowedClassifier, integer: HDClassifier, data: Recordings
) -> None:
    require_recordings(data)
    labels = set(map(str, model.labels))
    if not (
        known := [each for each in data if each.label is not None and str(each.label) in labels]
    ):
        return
    before, after = (each.score(like(data, known)) for each in (model, integer))
    if before - after > _MOST_LOSS:
        warn(
            f"quantizing takes the accuracy on these recordings from {100 * before:.1f} % to "
            f"{100 * after:.1f} %; check them for another unit, a large offset or a broken channel"
        )


def _refuse_unmet_options(
    model: WindowedClassifier, target: str | Target, options: ExportOptions
) -> None:
    """Those that would change what the device takes or gives, had the target code for them."""
    if not isinstance(target, str):
        return
    if target == "verilog":
        refuse_keywords(options.name)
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
