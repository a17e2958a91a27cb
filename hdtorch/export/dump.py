"""Reading what a device has learned back into a model."""

import zlib
from pathlib import Path

import numpy as np
import torch

from hdtorch.data.names import Name, as_name
from hdtorch.errors import InputError
from hdtorch.export.device.learned import (
    HEADER_WORDS,
    MAGIC,
    VERSION,
    Capacity,
    Layout,
    Tables,
    identity,
    learns_positions,
)
from hdtorch.export.quantizer import quantize_hd
from hdtorch.export.settling import as_a_device_knows
from hdtorch.files import PathLike
from hdtorch.models import HDClassifier
from hdtorch.models.hd.learning import add_labels
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn import OrthogonalContext
from hdtorch.nn.context import context_key
from hdtorch.nn.memory import MAX_CLASSES, MAX_SLOTS


def read_dump(
    model: HDClassifier, path: PathLike, new_labels: tuple[Name, ...] = ()
) -> HDClassifier:
    """Read what a device has learned, and has written with ``hd_save``.

    Args:
        model: the model that was exported. It is not changed.
        path: the file with the device's bytes.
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
    words = np.frombuffer(content, "<u4", count=len(content) // 4)
    damaged = InputError(f"{path} is damaged, cut short or no state dump; read it out again")
    if len(words) <= HEADER_WORDS or words[0] != MAGIC:
        raise damaged
    _, version, model_identity, *sizes = words[:HEADER_WORDS].tolist()
    if version != VERSION:
        raise InputError(f"{path} has format version {version}; install a newer hdtorch")
    capacity = Capacity(*sizes)
    if not (0 < capacity.classes <= MAX_CLASSES and 0 < capacity.slots <= MAX_SLOTS + 1):
        raise damaged

    used_slots = int((as_a_device_knows(model.pipeline).memory.held >= 0).sum())
    spare_slots = max(capacity.slots - 1 - used_slots, 0)
    restored = quantize_hd(model, spare_slots)
    if model_identity != identity(restored.pipeline):
        # Devices exist that were exported with the level taken out of an envelope.
        restored = quantize_hd(model, spare_slots, keep_level=False)
    pipeline = restored.pipeline
    if model_identity != identity(pipeline) or capacity.slots != pipeline.memory.stored.shape[1]:
        raise InputError(f"{path} comes from another model; give the one that was exported")

    layout = Layout.of(pipeline, capacity)
    end = HEADER_WORDS + layout.words
    if len(words) <= end or zlib.crc32(content[: 4 * end]) != words[end]:
        raise damaged
    tables = layout.split(words[HEADER_WORDS:end].view("<i4").copy())
    if not 0 < tables["count"][0] <= capacity.contexts or capacity.classes < len(restored.labels):
        raise damaged

    _restore_labels(pipeline, tables, tuple(new_labels))
    _restore_memory(pipeline, tables)
    _restore_contexts(pipeline, tables)
    pipeline.check_state()
    return restored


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
    memory.sums.copy_(torch.from_numpy(tables["sums"][:classes, :sum_length]))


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
