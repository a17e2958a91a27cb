"""A device's contexts and memory, as the structs that ``export/c/deciding/hd_model.h`` declares."""

import numpy as np
from numpy.typing import NDArray

from hdtorch import ops
from hdtorch.data.arrays import runs
from hdtorch.export.device.model import DeviceModel
from hdtorch.export.writers.c_layout import NULL, Arrays, Fields, hexadecimal

_TABLES = (
    "keys",
    "held",
    "steps",
    "examples",
    "prototypes",
    "positions",
    "sums",
    "dropped",
    "wearing",
)


def context_part(device: DeviceModel, arrays: Arrays) -> str:
    binding, source = device.binding, device.settings.context_source
    learning = device.memory.capacity.learning
    if binding.kind == "none":
        return NULL
    fields = {
        "add_segment": NULL,
        "search": f"hd_search_{binding.kind}",
        "bind_example": f"hd_bind_{binding.kind}" if learning else NULL,
        "commit": NULL,
        "binds_keys": int(binding.kind == "orthogonal"),
        "vector_key": hexadecimal(binding.vector_key),
        "tie_key": hexadecimal(binding.tie_key),
        "trusts_caller": int(source == "auto"),
        "trusts_accel": int(source != "search"),
        "levels": 0,
        "level_words": ops.words(binding.dim),
        "gravity": 0,
        "level_vectors": NULL,
    }
    if (sensor := binding.accelerometer) is not None:
        arrays.reserve("motion", 3 * device.encoder.ngram, np.int32)
        fields["add_segment"] = "hd_add_motion"
        fields["levels"] = sensor.levels
        fields["level_words"] = ops.words(sensor.dim)
        fields["gravity"] = sensor.gravity
        fields["level_vectors"] = arrays.store_in_flash("level_vectors", sensor.vectors, np.uint32)
        if binding.positions is not None and learning:
            arrays.reserve("position_counters", 1 + sensor.dim, np.int32)
            fields["commit"] = "hd_commit_position"
    return arrays.describe("context", fields)


def memory_fields(device: DeviceModel, arrays: Arrays, for_speed: bool) -> Fields:
    memory = device.memory
    capacity, starts = memory.capacity, memory.dump_tables.starts
    superimpose, in_flash = NULL, memory.learned
    arrays.reserve("distances", capacity.classes, np.int32)
    if capacity.learning:
        superimpose = "hd_superimpose_sums" if memory.keeps_sums else "hd_superimpose_merge"
        in_flash = _as_runs(memory.learned)
        arrays.reserve("learned", len(memory.learned), np.uint32)
        arrays.reserve("counters", 8 * ops.words(memory.dim), np.uint32)
    return {
        "count": "hd_count" if capacity.learning else NULL,
        "superimpose": superimpose,
        "distance": "hd_distance_by_adders" if for_speed else "hd_distance_by_words",
        "classes": capacity.classes,
        "slots": capacity.slots,
        "contexts": capacity.contexts,
        "protected_slots": device.settings.protected_slots,
        "protected_contexts": memory.known,
        "evicts_oldest": int(device.settings.eviction == "oldest"),
        "counts_examples": int(device.settings.superposition == "examples"),
        "merge_share": memory.merge_share,
        "candidate_key": hexadecimal(memory.candidate_key),
        "shared_key": hexadecimal(memory.shared_key),
        "merge_key": hexadecimal(memory.merge_key),
        "eviction_key": hexadecimal(memory.eviction_key),
        **{f"{table}_at": starts[table] for table in _TABLES},
        "learned_words": len(memory.learned),
        "learned": arrays.store_in_flash("learned", in_flash, np.uint32),
    }


def _as_runs(words: NDArray[np.int32]) -> NDArray[np.int32]:
    """Counts of zeros, counts of words and those words, so that empty slots take no flash."""
    kept = np.convolve(words != 0, np.ones(3), "full")[1:-1] > 0  # Short gaps are not worth a run.
    encoded, zeros = [], 0
    for span in runs(kept):
        length = span.stop - span.start
        if kept[span.start]:
            encoded += [zeros, length, *words[span].tolist()]
            zeros = 0
        else:
            zeros = length
    if zeros:
        encoded += [zeros, 0]
    return np.array(encoded, np.int32)
