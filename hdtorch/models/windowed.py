"""What HD and evolved classifiers offer beyond the contract: timed decisions on any signal."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.data import Recording, Recordings
from hdtorch.data.arrays import as_signal
from hdtorch.errors import InputError, listing
from hdtorch.models.base import Classifier, label_array
from hdtorch.models.decisions import Decision
from hdtorch.text import counted, shown

if TYPE_CHECKING:
    import pandas as pd

Signals = Recordings | Recording | NDArray[Any]


class WindowedClassifier(Classifier):
    """A classifier that knows its device, and where its windows lie in a signal.

    Wherever it needs no labels, it takes ``Recordings``, one ``Recording``, or a ``(samples,
    channels)`` array. The last two state no rate, and are taken to be at the model's.
    """

    @property
    @abstractmethod
    def channels(self) -> int:
        """The channels in a sample, excluded ones included."""

    @property
    @abstractmethod
    def rate(self) -> float:
        """The sampling rate that it was trained at, in Hz."""

    @property
    @abstractmethod
    def window_samples(self) -> int:
        """The samples that one decision is made on."""

    @property
    @abstractmethod
    def step_samples(self) -> int:
        """The samples from one window to the next."""

    @abstractmethod
    def decide(self, recordings: Signals) -> list[Decision]:
        """Like ``predict``, with each window's distance, margin and confidence."""

    @property
    def classes_(self) -> NDArray[Any]:
        """``labels`` as an array, under scikit-learn's name for it."""
        return label_array(self.labels)

    def predict(self, recordings: Signals) -> NDArray[Any]:
        """Decide each window.

        Args:
            recordings: ``Recordings``, one ``Recording`` or a ``(samples, channels)`` array.

        Returns:
            ``(windows,)`` labels, recording after recording; ``None`` where one is rejected.

        >>> import hdtorch
        >>> data = hdtorch.simulate(positions=1)
        >>> hdtorch.HDClassifier().fit(data).predict(data[0].signal[:300]).tolist()
        ['rest', 'rest']
        """
        return super().predict(self._as_recordings(recordings))

    def predict_table(self, recordings: Signals) -> "pd.DataFrame":
        """Decide each window, and say where it lies.

        Args:
            recordings: ``Recordings``, one ``Recording`` or a ``(samples, channels)`` array.

        Returns:
            A row for each window. ``recording`` is the index in ``recordings``, and ``time`` is
            the window's end, in seconds from that recording's start. ``label`` is the true label
            and ``predicted`` the decided one; either is missing where there is none. The others
            are the ``Decision``'s ``confidence``, ``distance`` and ``margin``, and the
            recording's ``subject``, ``context`` and ``trial``.

        >>> import hdtorch
        >>> data = hdtorch.simulate(positions=1)
        >>> table = hdtorch.HDClassifier().fit(data).predict_table(data)
        >>> table[["recording", "time", "label", "predicted"]].head(2)
           recording  time label predicted
        0          0  0.25  rest      rest
        1          0  0.30  rest      rest
        """
        import pandas as pd

        recordings = self._as_recordings(recordings)
        predicted, distances, margins, confidences = zip(*self.decide(recordings), strict=True)
        ends = [
            np.arange(self.window_samples, len(each.signal) + 1, self.step_samples)
            for each in recordings
        ]
        indices = np.repeat(np.arange(len(recordings)), [len(each) for each in ends])

        def for_each_window(field: str) -> NDArray[Any]:
            return label_array([each.fields()[field] for each in recordings])[indices]

        return pd.DataFrame(
            {
                "recording": indices,
                "time": np.concatenate(ends) / recordings.rate,
                "label": for_each_window("label"),
                "predicted": label_array(predicted),
                "confidence": confidences,
                "distance": distances,
                "margin": margins,
                **{field: for_each_window(field) for field in ("subject", "context", "trial")},
            }
        )

    def _as_recordings(self, signals: Signals) -> Recordings:
        if isinstance(signals, Recordings):
            return signals
        if isinstance(signals, Recording):
            return Recordings([signals], self.rate)
        if isinstance(signals, list | tuple) and any(np.ndim(each) != 1 for each in signals):
            raise InputError("give several signals as Recordings.from_arrays(signals, rate=...)")
        return Recordings(
            [Recording(as_signal(signals, "the array"), source="the array")], self.rate
        )

    def _what_was_learned(self) -> str:
        device = f"{counted(self.channels, 'channel')} at {self.rate:g} Hz"
        return f"{device}; labels {shown(listing(self.labels))}"
