"""What each guard refuses of real signal, and how often the hand still moves when it must not."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hdtorch.data import Recordings
from hdtorch.data.recordings import like
from hdtorch.experiments.protocols.base import Row, hd_model
from hdtorch.experiments.protocols.holdout import Holdout
from hdtorch.experiments.variants import Variant
from hdtorch.export import quantize
from hdtorch.models import HDClassifier
from hdtorch.models.settings import GUARDS
from hdtorch.quality.mains import MAINS

_MAINS_DRIFT = 0.2  # In Hz, to each side.
_OVERDRIVE = 3  # Off the arm, the hum is so many times the range that clips it.

Signal = NDArray[np.float32]


class Guards(Holdout):
    """Decides the test recordings under each guard, and their rest under simulated interference.

    Test recordings of a gesture that was not trained count as untaught. A model that has no rest
    class, or takes an envelope, gets no interference.

    Attributes:
        size: of the hum and the hiss, in times the mean deviation of a gesture's samples.
        interference: whether to add any.
    """

    size: float = Field(default=1.5, gt=0)
    interference: bool = True

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        train, test = self._fold(part, recordings)
        model, test = hd_model(variant, "a guard").fit(train), self.settled(test)
        known = set(map(str, model.labels))
        taught = like(test, (each for each in test if str(each.label) in known))
        no_gestures = dict(self._interfered(model, train, test)) if self.interference else {}
        if untaught := [each for each in test if str(each.label) not in known]:
            no_gestures["untaught gestures"] = like(test, untaught)
        if self.quantized:
            model = quantize(model)
        still = None, model.rest
        for guard in GUARDS:
            found = model.configure(reject=guard).evaluate(taught)
            refused = found.rejected.sum() / (found.rejected.sum() + found.confusion.sum())
            yield {
                "guard": guard,
                "signal": "taught",
                "accuracy": found.accuracy,
                "refused": refused,
            }
            for name, signal in no_gestures.items():
                moves = [label not in still for label in model.predict(signal).tolist()]
                yield {"guard": guard, "signal": name, "moved": float(np.mean(moves))}

    def _interfered(
        self, model: HDClassifier, train: Recordings, test: Recordings
    ) -> Iterator[tuple[str, Recordings]]:
        rest = [each for each in test if str(each.label) == str(model.rest)]
        if not rest or model.settings.signal == "envelope":
            return
        gestures = [each.signal for each in train if str(each.label) != str(model.rest)]
        size = self.size * np.mean([signal.std(0).mean() for signal in gestures])
        reach = max(abs(signal - signal.mean(0)).max() for signal in gestures)
        random = np.random.default_rng(0)

        def mains(signal: Signal) -> Signal:
            """With a deviation of 1, and a phase of its own in each channel."""
            frequency = random.choice(MAINS) + random.uniform(-_MAINS_DRIFT, _MAINS_DRIFT)
            turns = frequency / test.rate * np.c_[: len(signal)] + random.random(test.channels)
            return np.sqrt(2) * np.sin(2 * np.pi * turns)

        def on_one_channel(signal: Signal) -> Signal:
            is_chosen = np.arange(test.channels) == random.integers(test.channels)
            return signal + size * mains(signal) * is_chosen

        def off_the_arm(signal: Signal) -> Signal:
            pickup = _OVERDRIVE * reach * (mains(signal) + 0.1 * random.normal(size=signal.shape))
            return signal.mean(0) + pickup.clip(-reach, reach)

        kinds: dict[str, Callable[[Signal], Signal]] = {
            "rest": lambda signal: signal,
            "mains, one channel": on_one_channel,
            "mains, all channels": lambda signal: signal + size * mains(signal),
            "off the arm": off_the_arm,
            "hiss": lambda signal: signal + size * random.normal(size=signal.shape),
        }
        for name, change in kinds.items():
            changed = [
                replace(each, signal=change(each.signal).astype(np.float32)) for each in rest
            ]
            yield name, like(test, changed)
