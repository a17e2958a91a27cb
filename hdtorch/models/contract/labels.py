"""The labels of recordings: checking them, numbering them and putting them into arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.data.names import Name, extended
from hdtorch.errors import InputError
from hdtorch.models.contract.checks import require_recordings

# A few labels that are not whole numbers, such as levels of effort, are labels like any others.
_FEW_FRACTIONS = 10
_MOST_FRACTIONS = 50


def labels_of(recordings: Recordings) -> list[Name]:
    """Each recording's label. One without a label is refused."""
    require_recordings(recordings)
    labels = []
    for recording in recordings:
        if recording.label is None:
            raise InputError(
                f"{recording.source} has no label; give labels, {{label}} in the pattern, "
                "a label column or events"
            )
        labels.append(recording.label)
    return labels


def check_labels(recordings: Recordings) -> None:
    """Refuse recordings that cannot be learned: unlabelled ones, or the targets of a regression."""
    labels = labels_of(recordings)
    fractions = {label for label in labels if isinstance(label, float)}
    hardly_repeated = len(fractions) > max(_FEW_FRACTIONS, len(labels) / 2)
    if hardly_repeated or len(fractions) > _MOST_FRACTIONS:
        raise InputError(
            f"the labels are {len(fractions):,} different measurements, like {min(fractions):g}, "
            "and regression is not supported; label each recording with its gesture, or if these "
            "numbers do name gestures, give them as text"
        )


def with_new_labels(known: Sequence[Name], recordings: Recordings) -> list[Name]:
    """The known labels, followed by the other labels of the recordings."""
    return extended(known, labels_of(recordings))


def label_indices(labels: Sequence[Name], recordings: Recordings) -> list[int]:
    """Each recording's index in ``labels``."""
    places = {str(label): place for place, label in enumerate(labels)}
    return [places[str(recording.label)] for recording in recordings]


def sorted_order(labels: Sequence[Name]) -> list[int]:
    """The labels' indices in the order of ``numpy.unique``, with any numbers before any text."""
    return sorted(range(len(labels)), key=lambda at: (isinstance(labels[at], str), labels[at]))


def label_array(labels: Sequence[Name | None]) -> NDArray[Any]:
    """An array of labels. If they differ in type it holds objects, so that none is converted."""
    one_type = len(set(map(type, labels))) == 1
    return np.array(labels, dtype=None if one_type else object)
