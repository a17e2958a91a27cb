"""What HD and evolved classifiers add to the base: timed decisions, streams and a model file."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hdtorch.data import Recordings
from hdtorch.data.channels import Named
from hdtorch.data.names import Name
from hdtorch.errors import listing
from hdtorch.files import PathLike
from hdtorch.models.contract.decision import Decision, faults_as_text
from hdtorch.models.contract.interface import Classifier
from hdtorch.models.contract.labels import label_array
from hdtorch.models.contract.signals import Signals, as_recordings
from hdtorch.text import counted, shown
from hdtorch.validation import Strict

if TYPE_CHECKING:
    import pandas as pd


class LiveSignal(Protocol):
    """Takes chunks of any size, and decides each window that they end."""

    def push(self, samples: ArrayLike, accel: ArrayLike | None = None) -> list[Decision]: ...


class WindowedClassifier(Classifier):
    """A classifier that knows its device, and where its windows lie in a signal.

    Wherever it needs no labels, it takes ``Recordings``, one ``Recording``, or a ``(samples,
    channels)`` array. The last two state no rate, and are taken to be at the model's.
    """

    settings: Strict

    @property
    @abstractmethod
    def size_bytes(self) -> int:
        """The bytes of all tables that inference reads, in the types that a device stores."""

    @property
    @abstractmethod
    def channels(self) -> int:
        """The channels in a sample, excluded ones included."""

    @property
    def channel_names(self) -> tuple[str, ...]:
        """What the training files called the channels. It is empty if they did not say."""
        return self._named.names

    @property
    def _named(self) -> Named:
        return Named()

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

    @abstractmethod
    def update(self, recordings: Recordings) -> Self:
        """Learn more, without the old data."""

    @abstractmethod
    def stream(self, context: Name | None = None) -> LiveSignal:
        """Begin to decide on a live signal."""

    @abstractmethod
    def save(self, path: PathLike) -> None:
        """Write a model file."""

    def predict(self, recordings: Signals) -> NDArray[Any]:
        """Decide each window.

        Args:
            recordings: ``Recordings``, one ``Recording`` or a ``(samples, channels)`` array.
                The last two state no rate, so they must be at the model's.

        Returns:
            ``(windows,)`` labels, recording after recording; ``None`` where one is rejected.

        >>> import hdtorch
        >>> data = hdtorch.simulate(positions=1)
        >>> hdtorch.HDClassifier().fit(data).predict(data[0].signal[:300]).tolist()
        ['rest', 'rest']
        """
        return super().predict(as_recordings(recordings, self.rate))

    def predict_table(self, recordings: Signals) -> "pd.DataFrame":
        """Decide each window, and say where it lies.

        Args:
            recordings: ``Recordings``, one ``Recording`` or a ``(samples, channels)`` array.
                The last two state no rate, so they must be at the model's.

        Returns:
            A row for each window. ``recording`` is the index in ``recordings``, and ``time`` is
            the window's end, in seconds from that recording's start. ``label`` is the true label
            and ``predicted`` the decided one; they are missing for an unlabelled recording and
            for a rejected window. The others are the recording's ``subject``, ``context`` and
            ``trial``, and the ``Decision``'s ``distance``, ``margin``, ``strength``, ``faults``
            (as text), ``reason`` and ``confidence``, which is a share of a distance and not a
            probability.

        >>> import hdtorch
        >>> data = hdtorch.simulate(positions=1)
        >>> table = hdtorch.HDClassifier().fit(data).predict_table(data)
        >>> table[["recording", "time", "label", "predicted"]].head(2)
           recording  time label predicted
        0          0  0.25  rest      rest
        1          0  0.30  rest      rest
        """
        import pandas as pd

        recordings = as_recordings(recordings, self.rate)
        decisions = self.decide(recordings)
        predicted, distances, margins, confidences = zip(*decisions, strict=True)
        ends = [
            np.arange(self.window_samples, len(each.signal) + 1, self.step_samples)
            for each in recordings
        ]
        indices = np.repeat(np.arange(len(recordings)), [len(each) for each in ends])

        # The model takes 1 and "1" for one label, and so must a comparison of the two columns.
        spelling = {str(label): label for label in self.labels}
        truths = [
            each.label if each.label is None else spelling.get(str(each.label), each.label)
            for each in recordings
        ]

        def for_each_window(field: str) -> NDArray[Any]:
            return label_array([each.fields()[field] for each in recordings])[indices]

        return pd.DataFrame(
            {
                "recording": indices,
                "time": np.concatenate(ends) / recordings.rate,
                "label": label_array(truths)[indices],
                "predicted": label_array(predicted),
                "confidence": confidences,
                "distance": distances,
                "margin": margins,
                **{field: for_each_window(field) for field in ("subject", "context", "trial")},
                "strength": np.array([each.strength for each in decisions], float),
                "faults": [faults_as_text(each) for each in decisions],
                "reason": label_array([each.reason for each in decisions]),
            }
        )

    def _what_was_learned(self) -> str:
        device = f"{counted(self.channels, 'channel')} at {self.rate:g} Hz"
        return f"{device}; labels {shown(listing(self.labels))}"
