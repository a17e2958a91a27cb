"""The commands that lead to a device, and back."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hdtorch.cli.options import (
    Changes,
    DataOptions,
    Device,
    ModelOutput,
    ModelPath,
    hd_only,
    open_model,
    parse_value,
    with_options,
)
from hdtorch.errors import InputError, listing

Size = Annotated[str | None, Option(metavar="BYTES", help="C: refuse a larger model. As in 12K.")]


def _bytes(text: str | None) -> int | None:
    if text is None:
        return None
    if not (size := re.fullmatch(r"(0x[0-9a-f]+|[0-9]+) ?([km]?)i?b?", text.lower())):
        raise InputError(f"expected a number of bytes, as in 4096, 12K or 0x8000; not {text!r}")
    number, prefix = size.groups()
    base = 16 if number.startswith("0x") else 10
    return int(number, base) * {"": 1, "k": 1024, "m": 1024**2}[prefix]


@with_options
def export(
    source: DataOptions,
    model: ModelPath,
    output: Annotated[Path, Option("--output", "-o", help="The folder to write.")],
    target: Annotated[str, Option(metavar="c|images|verilog")] = "c",
    data: Annotated[
        Path | None, Option(help="Report accuracy on these, and take golden vectors from them.")
    ] = None,
    name: Annotated[str, Option(help="Of the header, its symbols and the top module.")] = "model",
    learning: Annotated[bool, Option(help="Whether the device can go on learning.")] = True,
    spare_classes: Annotated[int, Option(help="Room for new gestures.")] = 0,
    spare_contexts: Annotated[int, Option(help="New contexts to remember at a time.")] = 8,
    spare_slots: Annotated[int, Option(help="Empty separate slots to keep.")] = 1,
    adc_scale: Annotated[
        float | None, Option(help="C: take raw readings, with this step in the recordings' units.")
    ] = None,
    adc_offset: Annotated[float, Option(help="C: the sample that a reading of 0 stands for.")] = 0,
    details: Annotated[bool, Option("--details", help="Tell strength, and in C faults.")] = False,
    align: Annotated[bool, Option("--align", help="Allow for a turned band.")] = False,
    adapt: Annotated[bool, Option("--adapt", help="C: follow a new wearing.")] = False,
    optimize: Annotated[
        str, Option(metavar="size|speed", help="C: speed takes more RAM.")
    ] = "size",
    items: Annotated[
        str, Option(metavar="stored|generated|automaton", help="C: in flash, or else in RAM.")
    ] = "stored",
    max_flash: Size = None,
    max_ram: Size = None,
    word_bits: Annotated[int, Option(help="Images: the width of a word.")] = 32,
    byte_order: Annotated[str, Option(metavar="little|big", help="Images.")] = "little",
    base_address: Annotated[str, Option(metavar="ADDRESS", help="Images.")] = "0",
    lanes: Annotated[str, Option(metavar="fast|small|N", help="Verilog: bits a cycle.")] = "fast",
    bus: Annotated[str, Option(metavar="none|axi", help="Verilog: add a wrapper.")] = "none",
    ram: Annotated[
        str, Option(metavar="block|large", help="Verilog: where the prototypes lie.")
    ] = "block",
    changes: Changes = None,
    device: Device = "auto",
) -> None:
    """Write a model as C, as memory images or as a Verilog core."""
    from hdtorch.catalog import on_device
    from hdtorch.export import quantize, write

    classifier = open_model(model, device, changes)
    recordings = source.load(data, classifier) if data or source.dataset else None
    report = []
    if recordings is not None and recordings.values("label"):
        before = classifier.score(recordings)
        integer = quantize(classifier, adc_scale=adc_scale, adc_offset=adc_offset)
        after = on_device(integer, device).score(recordings)
        report.append(f"accuracy {100 * before:.1f} % before quantizing, {100 * after:.1f} % after")
    manifest = write(
        classifier,
        output,
        target,
        data=recordings,
        name=name,
        learning=learning,
        spare_classes=spare_classes,
        spare_contexts=spare_contexts,
        spare_slots=spare_slots,
        adc_scale=adc_scale,
        adc_offset=adc_offset,
        details=details,
        align=align,
        adapt=adapt,
        optimize=optimize,
        items=items,
        max_flash=_bytes(max_flash),
        max_ram=_bytes(max_ram),
        word_bits=word_bits,
        byte_order=byte_order,
        base_address=_bytes(base_address),
        lanes=parse_value(lanes),
        bus=bus,
        ram=ram,
    )
    outcomes = {
        "c": "about {flash_bytes:,} bytes of flash and {ram_bytes:,} of RAM; try make test",
        "images": "{bytes:,} bytes of tables; see memory_map.json",
        "verilog": "try make sim",
    }
    report.append(f"{output}: {outcomes[target].format(**manifest)}")
    if workspace := manifest.get("workspace_bytes"):
        report.append(f"listening takes a workspace of {workspace:,} bytes more")
    print(*report, f"guard: {manifest['guard']}", sep="\n")


def restore(
    model: ModelPath,
    dump: Annotated[Path, Argument(help="A state dump, or both pages of a store.")],
    output: ModelOutput,
    new_label: Annotated[
        list[str] | None, Option(help="Name a gesture that the device added. Repeatable.")
    ] = None,
    device: Device = "auto",
) -> None:
    """Read what a device has learned back into a model."""
    from hdtorch.export import read_dump

    exported = hd_only(open_model(model, device), "restore")
    restored = read_dump(exported, dump, tuple(new_label or ()))
    restored.save(output)
    print(f"{output}: labels {listing(restored.labels)}; contexts {listing(restored.contexts)}")
