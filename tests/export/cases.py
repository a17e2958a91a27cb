"""Models on real recordings, shared by the tests of each target."""

from functools import cache

import numpy as np

import hdtorch
from hdtorch.catalog import create
from hdtorch.data import Recording
from tests.bad_signals import changed
from tests.support import envelope_task, real, slowed


def _recordings(source):
    """Training recordings, and others to test on."""
    if source == "simulated":
        data = hdtorch.simulate(gestures=3, positions=2, trials=2, seconds=0.6, rate=400)
        return data.select(trial=1), data.select(trial=2)
    if source == "multiday":
        return real(source).select(context=[1, 2]), real(source).select(context=3)
    if source == "unibo_inail":
        return envelope_task(1)
    if source.endswith(" Hz"):
        return (slowed(each, int(source.split()[0])) for each in envelope_task(1))
    subject, train, test = {
        "armband_3dc": (1, "train", "test"),
        "flexemg2018": (1, "Session1Train", "Session2Test"),
        "contraction_intensity": (1, "Ramp", "40P"),
        "electrode_shift": (0, "training", "trial_1"),
    }[source]
    data = real(source, subject=subject, context=(train, test), trial=1)
    return data.select(context=train), data.select(context=test)


@cache
def case(source, preset, **settings):
    train, test = _recordings(source)
    return create(preset, **settings).fit(train), test


def small_band(channels=3, gestures=3):
    """Simulated recordings with so few samples that Icarus gets through them in a second."""
    sizes = {"gestures": gestures, "positions": 2, "trials": 1, "seconds": 1, "rate": 60}
    return hdtorch.simulate(channels=channels, **sizes)


def wandering(recordings, length):
    """A simulated wearer who moves between gestures, and between mixtures of two."""
    random = np.random.default_rng(0)
    signals = np.array([each.signal[:length] for each in recordings])
    mixed = [
        random.choice([0, 1]) * signals[first][::-1] + signals[second]
        for first, second in random.integers(len(signals), size=(24, 2))
    ]
    return Recording(np.concatenate(mixed).astype(np.float32))


def turned(recordings, electrodes):
    """A ring of channels, turned by simulation."""
    return changed(recordings, lambda signal: np.roll(signal, electrodes, 1))
