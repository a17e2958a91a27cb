"""Simulated EMG, for trying things out. It is no evidence of accuracy on people."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.arrays import MAX_CHANNELS
from hdtorch.data.recordings import Recording, Recordings
from hdtorch.errors import InputError, require_range

GESTURES = ("rest", "fist", "open", "flex", "extend", "pinch", "pronate", "supinate", "point")
POSITIONS = ("down", "forward", "up", "side", "across", "back", "mouth", "overhead")
_GRAVITY = np.array(
    [[0, 0, -9], [9, 0, 0], [0, 0, 9], [0, 9, 0], [0, -9, 0], [-9, 0, 0], [6, -5, 5], [-5, 5, 6]]
)
_MUSCLES = 12
_ADC_MIDDLE = 2048

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class _Arm:
    """Muscles around a forearm, how each gesture drives them, and what each position changes."""

    angles: Floats
    heights: Floats
    drives: Floats
    postures: Floats
    gains: Floats
    twists: Floats

    @classmethod
    def draw(cls, seed: int, subject: int, gestures: int) -> "_Arm":
        random = np.random.default_rng([seed, subject])
        angles = (np.arange(_MUSCLES) + random.uniform(-0.3, 0.3, _MUSCLES)) / _MUSCLES
        moved = (np.arange(len(POSITIONS)) > 0)[:, None]
        shape = (len(POSITIONS), _MUSCLES)
        heights = random.uniform(0, 1, _MUSCLES)
        postures = moved * 0.7 * random.uniform(0, 1, shape) ** 3
        gains = np.exp(moved * random.normal(0, 0.5, shape))
        twists = moved * random.normal(0, 0.02, shape)
        drives = 0.08 + random.uniform(0, 1, (gestures, _MUSCLES)) ** 3
        drives[0] = 0.02
        return cls(angles, heights, drives, postures, gains, twists)

    def pickup(self, around: int, along: int, position: int, rotation: float) -> Floats:
        """``(muscles, channels)``: how much of each muscle an electrode picks up."""
        turns = np.repeat(np.arange(around) / around, along) - rotation / 360
        heights = np.tile((np.arange(along) + 0.5) / along, around)
        apart = (turns - (self.angles + self.twists[position])[:, None] + 0.5) % 1 - 0.5
        return 1 / (1 + (apart / 0.06) ** 2 + ((heights - self.heights[:, None]) / 0.6) ** 2)


class SimulatedBand:
    """A band on one subject's arm, which makes any trial that is asked for.

    Positions, gestures and trials are numbered from 0. The arguments are those of ``simulate``.
    """

    def __init__(
        self, seed: int, subject: int, gestures: int, channels: int, rings: int, rate: float
    ) -> None:
        require_range("channels", channels, 2, MAX_CHANNELS)
        require_range("seed", seed, 0, 2**32 - 1)
        if rings < 1 or channels % rings or channels < 2 * rings:
            raise InputError(f"{channels} channels do not make {rings} equal rings")
        self.layout = np.arange(channels).reshape(-1, rings)
        self._seed, self._subject, self._rate = seed, subject, rate
        self._arm = _Arm.draw(seed, subject, gestures)
        random = np.random.default_rng([seed, subject, 1])
        self._offsets = _ADC_MIDDLE + random.normal(0, 40, channels)

    def trial(
        self, position: int, gesture: int, trial: int, samples: int, rotation: float = 0
    ) -> Recording:
        arm, wearing = self._arm, round(rotation * 1000) % 360_000
        path = [self._seed, self._subject, position, gesture, trial, wearing, 2]
        random = np.random.default_rng(path)
        drive = arm.drives[gesture] * arm.gains[position] * random.lognormal(0, 0.15)
        drive = drive * random.lognormal(0, 0.1, _MUSCLES) + arm.postures[position]
        around, along = self.layout.shape
        pickup = arm.pickup(around, along, position, rotation)
        signal = 150 * _activity(random, drive, samples, self._rate) @ pickup + self._offsets
        signal += random.normal(0, 3, signal.shape)
        tilt = _GRAVITY[position] / np.linalg.norm(_GRAVITY[position])
        accel = tilt + random.normal(0, 0.04, 3) + random.normal(0, 0.05, (samples, 3))
        label = GESTURES[gesture] if gesture < len(GESTURES) else f"gesture {gesture}"
        return Recording(
            signal.round().clip(0, 2 * _ADC_MIDDLE - 1).astype(np.float32),
            label,
            self._subject,
            POSITIONS[position],
            trial + 1,
            accel.astype(np.float32),
            f"simulated {label}, {POSITIONS[position]}, trial {trial + 1}",
        )


def simulate(
    *,
    gestures: int = 6,
    positions: int = 3,
    trials: int = 3,
    subjects: int = 1,
    channels: int = 8,
    rings: int = 1,
    rate: float = 1000,
    seconds: float = 3,
    rotation: float = 0,
    seed: int = 0,
) -> Recordings:
    """Raw 12-bit codes from a simulated band, with an accelerometer and a layout.

    Contexts are limb positions: ``down``, ``forward``, ``up`` and so on. Each adds postural
    activity, and moves and reweights the muscles. A seed gives the same arms whatever else is
    asked for, so that two calls can stand for two wearings.

    Args:
        gestures: the number of gestures, of which the first is rest.
        positions: the number of limb positions, up to 8.
        trials: the repetitions of each gesture in each position.
        subjects: the number of arms.
        channels: the number of electrodes.
        rings: the number of rings along the limb. Each has an equal share of the electrodes.
        rate: the sampling rate in Hz.
        seconds: the length of a trial.
        rotation: how far the band is turned, in degrees. Activity moves towards later rows of
            the layout.
        seed: the arms and the noise follow from it.

    Returns:
        A recording for each subject, position, gesture and trial.

    >>> simulate(gestures=3, positions=2, trials=1)
    <6 recordings, 8 channels at 1000 Hz; subjects 1; contexts down, forward; labels fist, open, rest>
    """  # noqa: E501
    require_range("gestures", gestures, 1, 1000)
    require_range("positions", positions, 1, len(POSITIONS))
    samples = round(rate * seconds)
    require_range("rate times seconds", samples, 1, 10**8)
    total = subjects * positions * gestures * trials * samples * channels
    require_range("the number of simulated values", total, 1, 10**10)
    recordings = []
    for subject in range(1, subjects + 1):
        band = SimulatedBand(seed, subject, gestures, channels, rings, rate)
        for position, gesture, trial in product(range(positions), range(gestures), range(trials)):
            recordings.append(band.trial(position, gesture, trial, samples, rotation))
    return Recordings(recordings, rate, band.layout)


def _activity(random: np.random.Generator, drive: Floats, samples: int, rate: float) -> Floats:
    """``(samples, muscles)``: noise with an EMG-like spectrum, whose strength wavers slowly."""
    frequencies = np.fft.rfftfreq(samples, 1 / rate)[:, None] / np.linspace(60, 110, _MUSCLES)
    shape = frequencies / (1 + frequencies**2) ** 1.5 + 1e-9
    white = np.fft.rfft(random.standard_normal((samples, _MUSCLES)), axis=0)
    noise = np.fft.irfft(white * shape / np.sqrt(np.mean(shape**2, axis=0)), samples, axis=0)
    phases = np.arange(samples)[:, None] / rate * random.uniform(0.3, 1.5, _MUSCLES)
    return drive * noise * (1 + 0.15 * np.sin(2 * np.pi * (phases + random.random(_MUSCLES))))
