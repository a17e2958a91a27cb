"""Simulated faults, to lay over real or simulated signals."""

from dataclasses import replace

import numpy as np

from hdtorch.data.recordings import like

RAIL = 2**23 - 1


def changed(recordings, change, only=None):
    """With ``change`` applied to a copy of each signal, or of the one with the index ``only``."""
    signals = (
        np.ascontiguousarray(change(each.signal.copy()), np.float32)
        if only in (None, index)
        else each.signal
        for index, each in enumerate(recordings)
    )
    return like(recordings, map(lambda each, new: replace(each, signal=new), recordings, signals))


def setting(value, samples=slice(None), channels=slice(None)):
    def change(signal):
        signal[samples, channels] = value
        return signal

    return change


def humming(size, rate, frequency=50, channels=slice(None)):
    """Mains with this deviation, and a phase of its own in each channel."""

    def change(signal):
        phases = 2 * np.pi * frequency / rate * np.c_[: len(signal)] + np.arange(signal.shape[1])
        signal[:, channels] += (size * np.sqrt(2) * np.sin(phases))[:, channels]
        return signal

    return change


def hissing(size):
    return lambda signal: signal + np.random.default_rng(0).normal(0, size, signal.shape)


def gesture_size(recordings, rest):
    return np.mean([each.signal.std(0).mean() for each in recordings if each.label != rest])


def moved(model, recordings):
    """The share of the windows that would move a hand."""
    still = None, model.rest
    return np.mean([each.label not in still for each in model.decide(recordings)])


def reasons(model, recordings):
    return {each.reason for each in model.decide(recordings)}
