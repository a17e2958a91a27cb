"""Prints the commands, settings, protocols, recipes and Verilog ports of the hdtorch on the path.

It is a program of its own, so that it can describe a release beside the checkout. Each line is one
thing that programs may rely on, and that later releases must go on printing.
"""

import re
import sys
import tempfile
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer

import hdtorch
from hdtorch.cli import app
from hdtorch.experiments.protocols import PROTOCOLS
from hdtorch.experiments.recipe import Choice, Data, Model, Recipe, Task, View
from hdtorch.models.settings import PRESETS
from hdtorch.nn.features import FEATURE_NAMES


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each not in arguments]
        required = [each.opts[0] for each in options if each.required]
        for count in range(sum(each.required for each in arguments), len(arguments) + 1):
            yield f"hdtorch {name} runs with {count} arguments and {required}"
        for place, argument in enumerate(arguments):
            yield f"hdtorch {name} argument {place}: {argument.name}"
        for option in options:
            kind = "flag" if option.is_flag else "value"
            for spelling in option.opts:
                yield f"hdtorch {name} {spelling}: {kind}, many {option.multiple}, {option.default}"


def keywords():
    """What is passed by ``**``, or written in a recipe, which no signature shows."""
    try:
        from hdtorch.data.readers.options import ReadOptions
    except ImportError:  # The class is private, and lay here in the first release.
        from hdtorch.data.options import ReadOptions

    kinds = [hdtorch.models.Settings, hdtorch.export.ExportOptions, ReadOptions]
    kinds += [Choice, Data, Model, Recipe, Task, View, *PROTOCOLS.values()]
    kinds += [hdtorch.evolvable.FURClassifier().settings.__class__]
    kinds += [hdtorch.evolvable.ECGPClassifier().settings.__class__]
    for kind in kinds:
        for name, field in kind.model_fields.items():
            yield f"{kind.__name__} takes {name}"
            yield from (
                f"{kind.__name__} takes {name}={each}" for each in choices(field.annotation)
            )
            # A model's own settings are its preset, which may improve.
            if not kind.__name__.endswith("Settings") and not field.is_required():
                yield f"{kind.__name__} has {name}={field.get_default(call_default_factory=True)}"


def choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for part in get_args(annotation) for choice in choices(part)]


def names():
    yield from (f"preset {name}" for name in PRESETS)
    yield from (f"feature {name}" for name in FEATURE_NAMES)
    yield from (f"protocol {name}" for name in PROTOCOLS)
    yield from (f"baseline {name}" for name in hdtorch.baselines.names())
    yield from (f"data set {name}" for name in hdtorch.datasets.names())
    yield from (f"recipe {name}" for name in hdtorch.experiments.recipes())


def ports(models):
    for name in ("moin2021-device", "fur", "ecgp"):
        with tempfile.TemporaryDirectory() as folder:
            hdtorch.export.write(hdtorch.load(models / f"{name}.safetensors"), folder, "verilog")
            top = Path(folder, "rtl/model.v").read_text(encoding="utf-8")
        header = top[top.index("module model") :].partition(");")[0]
        found = re.findall(r"(input|output)\s+wire\s+(\[\d+:0\])?\s*(\w+)", header)
        for place, (direction, bits, port) in enumerate(found):
            yield f"{name} port {place}: {direction} {bits} {port}"


if __name__ == "__main__":
    with hdtorch.ops.use_backend("reference"):  # A release's kernels would be compiled each time.
        found = [*commands(), *keywords(), *names(), *ports(Path(sys.argv[1]))]
    print(hdtorch.__file__, *found, sep="\n")
