"""Recordings of a known gesture in which the hand stayed at rest. Rest would then move the hand."""

import numpy as np

from hdtorch.data import Recordings
from hdtorch.data.recordings import like
from hdtorch.errors import listing, warn
from hdtorch.models.embedding.windows import Windows, spans
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.lessons import NothingSoundError
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.wearing import thresholds
from hdtorch.models.wearing.patterns import Floats, Patterns, difference, has_patterns, logarithms
from hdtorch.nn.channels import Rotation
from hdtorch.text import counted


def without_missed_cues(pipeline: Pipeline, recordings: Recordings, windows: Windows) -> Recordings:
    """The same object, if no cue was missed. Otherwise, a warning names what is left out."""
    is_missed = _shares_of_contrast(pipeline, recordings, windows) < thresholds.MISSED_CUE
    if not is_missed.any():
        return recordings
    missed = [each for each, flag in zip(recordings, is_missed, strict=True) if flag]
    labels = listing(like(recordings, missed).values("label"))
    found = (
        f"{missed[0].source} looks like rest, as if a cue was missed; show {labels} again, or to "
        "teach so weak an effort, fit with exclude_faulty=False"
    )
    if is_missed.all():
        raise NothingSoundError(found)
    warn(f"left out {counted(len(missed), 'recording')}: {found}")
    return like(recordings, (each for each in recordings if each not in missed))


def _shares_of_contrast(pipeline: Pipeline, recordings: Recordings, windows: Windows) -> Floats:
    """Each recording's difference from rest, as a share of what its gesture was taught with."""
    shares, rest = np.full(len(recordings), np.inf), rest_index(pipeline)
    if rest is None or pipeline.blueprint.learns_plainly or not has_patterns(pipeline):
        return shares
    classes, (patterns,) = Patterns.of(pipeline, pipeline.examples, [Rotation()])
    labels = [str(label) for label in pipeline.blueprint.labels]
    taught = {labels[index]: pattern for index, pattern in zip(classes, patterns, strict=True)}
    if (taught_rest := taught.pop(labels[rest], None)) is None:
        return shares

    levels = pipeline.channels(windows.means())[:, : len(pipeline.channels.kept)]
    by_window = logarithms(pipeline, levels.numpy(force=True))
    shown = np.stack([by_window[span].mean(0) for span in spans(windows.counts)])
    is_rest = np.array([str(each.label) == labels[rest] for each in recordings])
    rests = np.stack(
        [taught_rest, np.median(shown[is_rest], 0)] if is_rest.any() else [taught_rest]
    )
    for index, recording in enumerate(recordings):
        if (pattern := taught.get(str(recording.label))) is not None:
            usual = difference(pattern, taught_rest)
            if usual > thresholds.CONFUSABLE:
                shares[index] = difference(shown[index], rests).min() / usual
    return shares
