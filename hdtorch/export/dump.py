"""Reading what a device has learned back into a model."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from hdtorch.data.names import Name, as_name
from hdtorch.errors import InputError
from hdtorch.export.device.learned import (
    HEADER_WORDS,
    MAGIC,
    Capacity,
    DumpTables,
    Tables,
    gesture_levels,
    identity,
    learns_positions,
    version_1_identity,
)
from hdtorch.export.quantizer import FEATURE_BITS, device_arithmetic, quantize_hd
from hdtorch.export.settling import as_a_device_knows, calibration_on_a_device, used_slots
from hdtorch.files import PathLike
from hdtorch.models import HDClassifier
from hdtorch.models.embedding.calibration import choose_fixed_point
from hdtorch.models.hd.learning import add_labels
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn import FixedPoint, OrthogonalContext
from hdtorch.nn.context import context_key
from hdtorch.nn.memory import MAX_CLASSES
from hdtorch.nn.slots import MAX_SLOTS

_MOST_PAGES = 4  # Learned bits can look like the start of one, too.


class _Dump(NamedTuple):
    """The quantized model that a dump is of, its learned tables, and its number in a store."""

    model: HDClassifier
    tables: Tables
    sequence: int


def read_dump(
    model: HDClassifier, path: PathLike, new_labels: tuple[Name, ...] = ()
) -> HDClassifier:
    """Read what a device has learned, from a state dump of the C runtime or the Verilog core.

    Args:
        model: the model that was exported. It is not changed.
        path: the file with the device's bytes. Of a store, give both pages in one file.
        new_labels: names for the gestures that the device added; by default, ``gesture 7`` on.

    Returns:
        The quantized model, which decides as the device now does.

    The exported program ``replay`` can stand in for a device, given make and a C compiler:

    >>> import hdtorch, subprocess, tempfile
    >>> model = hdtorch.HDClassifier().fit(hdtorch.simulate(gestures=2, positions=1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = hdtorch.export.write(model, folder, spare_classes=1)
    ...     device = "make -s replay && ./replay extras/golden.txt state.bin"
    ...     _ = subprocess.check_output(device, shell=True, cwd=folder)
    ...     read_dump(model, f"{folder}/state.bin", new_labels=("pinch",)).labels
    ['fist', 'rest', 'pinch']
    """
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    dumps, errors = [], []
    for page in _pages(content):
        try:
            dumps.append(_parse(model, page, path))
        except InputError as error:
            errors.append(error)
    if not dumps:
        raise errors[0]
    restored, tables, _ = max(dumps, key=lambda dump: dump.sequence)
    pipeline = restored.pipeline
    if pipeline.settings.context != "orthogonal":  # The shared slot may outlive all numbers.
        tables["count"][0] = max(tables["count"][0], 1)
    if tables["count"][0] == 0 or not tables["steps"].any():
        raise InputError(f"the device that wrote {path} had forgotten everything; teach it first")
    _restore_labels(pipeline, tables, tuple(new_labels))
    _restore_memory(pipeline, tables)
    _restore_contexts(pipeline, tables)
    _restore_daily_use(pipeline, tables)
    pipeline.check_state()
    return restored


def _pages(content: bytes) -> list[bytes]:
    """What begins like a dump. Of a store's two pages, one may be blank or torn."""
    words = np.frombuffer(content, "<u4", count=len(content) // 4)
    starts = np.flatnonzero(words == MAGIC)[:_MOST_PAGES].tolist()
    return [content[4 * start :] for start in starts or [0]]


def _parse(model: HDClassifier, content: bytes, path: PathLike) -> _Dump:
    words = np.frombuffer(content, "<u4", count=len(content) // 4)
    damaged = InputError(f"{path} is damaged, cut short or no state dump; read it out again")
    if len(words) <= max(HEADER_WORDS.values()) or words[0] != MAGIC:
        raise damaged
    if (version := int(words[1])) not in HEADER_WORDS:
        raise InputError(f"{path} has format version {version}; install a newer hdtorch")
    header = words[: HEADER_WORDS[version]]
    capacity = Capacity.from_header(*header[3:6].tolist(), *header[7:8].tolist())
    if not (0 < capacity.classes <= MAX_CLASSES and 0 < capacity.slots <= MAX_SLOTS + 1):
        raise damaged

    restored = _as_exported(model, header, capacity.slots)
    if restored is None:
        raise InputError(f"{path} comes from another model; give the one that was exported")
    shapes = DumpTables.of(restored.pipeline, capacity, version)
    end = len(header) + shapes.words
    if len(words) <= end or zlib.crc32(content[: 4 * end]) != words[end]:
        raise damaged
    tables = shapes.split(words[len(header) : end].view("<i4").copy())
    if not 0 <= tables["count"][0] <= capacity.contexts or capacity.classes < len(restored.labels):
        raise damaged
    sequence, complement = [*words[end + 1 : end + 3].tolist(), 0, 0][:2]
    return _Dump(restored, tables, sequence if sequence ^ complement == 0xFFFF_FFFF else 0)


def _as_exported(
    model: HDClassifier, header: NDArray[np.uint32], slots: int
) -> HDClassifier | None:
    """The model, quantized as it was for the device that wrote this header, if it is that one."""
    used = used_slots(as_a_device_knows(model.pipeline))
    # A model that was quantized before counts its spare slots from the protected ones on.
    for taken in dict.fromkeys([used, model.settings.protected_slots]):
        for candidate, checksum in _quantized_for(model, header, max(slots - 1 - taken, 0)):
            if checksum == header[2] and candidate.pipeline.memory.stored.shape[1] == slots:
                return candidate
    return None


def _quantized_for(
    model: HDClassifier, header: NDArray[np.uint32], spare_slots: int
) -> Iterator[tuple[HDClassifier, int]]:
    """Each way in which an export with such a header quantizes, with the checksum that it has."""
    if header[1] == 1:
        for arithmetic in _arithmetics_of_version_1(model):
            integer = quantize_hd(model, spare_slots, arithmetic)
            yield integer, version_1_identity(integer.pipeline)
        return
    adc_scale, adc_offset = header[8:12].view("<f8").tolist()
    with suppress(InputError):  # Another model's ADC need not suit this one.
        arithmetic = device_arithmetic(model, (adc_scale, adc_offset) if adc_scale else None)
        integer = quantize_hd(model, spare_slots, arithmetic)
        yield integer, identity(integer.pipeline, int(header[6]))


def _arithmetics_of_version_1(model: HDClassifier) -> Iterator[FixedPoint]:
    """Those devices saturate on an offset, and some have the level taken out of an envelope."""
    yield replace(device_arithmetic(model, None), follows_offset=False)
    if not model.pipeline.in_integers:
        measured = calibration_on_a_device(model.pipeline)
        yield choose_fixed_point(model.settings, model.rate, measured, FEATURE_BITS, False)


def _restore_labels(pipeline: Pipeline, tables: Tables, new_labels: tuple[Name, ...]) -> None:
    known = pipeline.blueprint.labels
    last_learned = np.flatnonzero(tables["steps"].any(1)).max(initial=0)
    classes = max(len(known), int(last_learned) + 1)
    added = [name for name in map(as_name, new_labels) if name is not None]
    if not new_labels:
        added = [f"gesture {index}" for index in range(len(known), classes)]
    labels = known + added
    if len(labels) != classes or len(set(map(str, labels))) != classes:
        raise InputError(
            f"the device added {classes - len(known)} gestures; give as many new labels"
        )
    add_labels(pipeline, labels)


def _restore_memory(pipeline: Pipeline, tables: Tables) -> None:
    memory = pipeline.memory
    classes, sum_length = memory.sums.shape
    memory.contexts = torch.from_numpy(tables["keys"][: tables["count"][0]])
    memory.held = torch.from_numpy(tables["held"])
    memory.steps.copy_(torch.from_numpy(tables["steps"][:classes]))
    memory.examples.copy_(torch.from_numpy(tables["examples"][:classes]))
    memory.stored.copy_(torch.from_numpy(tables["prototypes"][:classes]))
    if tables["sums"].size:
        memory.sums.copy_(torch.from_numpy(tables["sums"][:classes, :sum_length]))
    if "flips" in tables and tables["flips"].any():  # A device keeps its prototypes flipped.
        memory.flip(torch.from_numpy(tables["flips"][:classes]))
        memory.stored ^= memory.flips


def _restore_contexts(pipeline: Pipeline, tables: Tables) -> None:
    keys = pipeline.memory.contexts.tolist()
    names = {context_key(name): name for name in pipeline.blueprint.contexts}
    pipeline.blueprint = pipeline.blueprint.changed(contexts=[names.get(key, key) for key in keys])
    context = pipeline.context
    if not isinstance(context, OrthogonalContext):
        return
    for name in context.growing:
        context.register_buffer(name, context.get_buffer(name)[:0])
    for key in keys:
        context.learn(None, key)
    if learns_positions(pipeline):
        positions = torch.from_numpy(tables["positions"][: len(keys)])
        context.examples, context.counters = positions[:, 0].clone(), positions[:, 1:].clone()


def _restore_daily_use(pipeline: Pipeline, tables: Tables) -> None:
    if "wearing" in tables:
        steps, mirrored = tables["wearing"].tolist()
        pipeline.channels.turn(steps, bool(mirrored))
    if "unadapted" in tables and tables["unadapted"][0]:
        _, steps, mirrored = tables["unadapted"].tolist()
        pipeline.blueprint = pipeline.blueprint.changed(unadapted=(steps, bool(mirrored)))
    if "gestures" in tables:
        counts, sums, peaks = map(
            torch.from_numpy, gesture_levels(tables["gestures"][: pipeline.memory.classes])
        )
        pipeline.profile.take_gestures(counts, sums, peaks, pipeline.settings.ngram)
