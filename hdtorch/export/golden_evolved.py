"""Golden vectors for an evolved classifier, in the commands that ``golden`` uses."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.evolvable.classifier import EvolvedClassifier
from hdtorch.evolvable.levels import GAIN_BITS
from hdtorch.export.device.circuits import describe_circuits
from hdtorch.export.golden import chosen_indices, noise
from hdtorch.ops.logarithm import OCTAVE

Signal = NDArray[np.float32]


def short_signals(model: EvolvedClassifier, recordings: Recordings | None) -> list[Signal]:
    """Two windows from each of a few recordings or, without any, noise across the trained range."""
    length = 2 * model.window_samples
    if recordings is not None:
        model.classify(recordings)  # Refuses those of another device.
        return [recordings[index].signal[:length] for index in chosen_indices(len(recordings))]
    device = describe_circuits(model)
    typical_level = np.median(model.state.reminders[:, 1:])
    typical_log = device.top.mean() - typical_level * 2**GAIN_BITS / device.gain.mean()
    typical_sum = 2 ** (typical_log / OCTAVE)
    amplitude = 4 * typical_sum / (device.block * device.span) / device.fixed_point.scale
    return list(noise(device.fixed_point.zero, amplitude, length, device.channels))


def script(model: EvolvedClassifier, signals: list[Signal]) -> list[str]:
    """The samples of each window, followed by the decision that a device must come to."""
    fixed_point, window = describe_circuits(model).fixed_point, model.window_samples
    indices = {str(label): index for index, label in enumerate(model.labels)}
    lines = []
    for signal in signals:
        codes = fixed_point.array_codes(signal).tolist()
        lines.append("r")
        for number, decision in enumerate(model.decide(signal)):
            for sample in codes[number * window : (number + 1) * window]:
                lines.append(f"s {' '.join(map(str, sample))}")
            lines.append(f"d {indices[str(decision.label)]} {decision.distance} {decision.margin}")
    return lines


def with_classes_reversed(model: EvolvedClassifier) -> EvolvedClassifier:
    """A model whose first class has the circuits of the last, and so on."""
    state = replace(model.state, circuits=model.state.circuits[::-1])
    return model.from_file(state.to_file(model.kind, model.settings))
