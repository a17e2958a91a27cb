"""Random settings of a memory, and random lessons for it."""

from typing import NamedTuple

import torch
from hypothesis import strategies as st

from hdtorch import nn, ops

CLASSES, DIM = 3, 70
RULES = [
    nn.ExampleAccumulation(),
    nn.PrototypeAccumulation(),
    nn.Merge(),
    nn.Merge(0.3),
    nn.MaskMerge(),
]


class Lesson(NamedTuple):
    context: int
    labels: list[int]
    seed: int


SEEDS = st.integers(0, 2**32 - 1)
OPTIONS = st.fixed_dictionaries(
    {
        "superposition": st.sampled_from(RULES),
        "separate_slots": st.integers(0, 3),
        "protected_slots": st.integers(0, 2),
        "eviction": st.sampled_from(["random", "oldest"]),
        "eviction_seed": st.none() | SEEDS,
        "saturate": st.booleans(),
        "seed": SEEDS,
    }
)
LABELS = st.lists(st.integers(0, CLASSES - 1), max_size=6)
LESSONS = st.lists(st.builds(Lesson, st.integers(0, 6), LABELS, SEEDS), min_size=4, max_size=9)


def examples_of(lesson):
    labels = torch.tensor(lesson.labels, dtype=torch.int64)
    return ops.random(len(labels), DIM, seed=lesson.seed), labels


def taught(options, lessons):
    """Its last step is left open."""
    memory = nn.PrototypeMemory(CLASSES, DIM, **options)
    for lesson in lessons:
        memory.commit()
        memory.learn(*examples_of(lesson), lesson.context)
    return memory
