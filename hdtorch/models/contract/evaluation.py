"""How well a classifier did: the figures, as a table and as a picture."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.names import Name, extended
from hdtorch.text import table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ("label", "windows", "recall", "precision")


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What ``evaluate`` gives. It prints as a table, in a terminal and in a notebook.

    Attributes:
        labels: the model's labels, followed by any that only the recordings have.
        confusion: ``(labels, labels)`` counts of windows, by true and then by predicted label.
        rejected: ``(labels,)`` counts of the windows that were rejected, by true label.

    >>> Evaluation(["rest", "fist"], np.array([[90, 0], [5, 5]]), np.array([0, 0]))
    accuracy 95.0 % on 100 windows
    balanced accuracy 75.0 %
    <BLANKLINE>
    label  windows   recall  precision
    rest        90  100.0 %     94.7 %
    fist        10   50.0 %    100.0 %
    """

    labels: list[Name]
    confusion: NDArray[np.int64]
    rejected: NDArray[np.int64]

    @property
    def windows(self) -> int:
        """How many windows were evaluated, rejected ones included."""
        return int(self.confusion.sum() + self.rejected.sum())

    @property
    def accuracy(self) -> float:
        """The share of windows that are right, from 0 to 1. A rejected window is not."""
        return float(self.confusion.trace() / self.windows)

    @property
    def balanced_accuracy(self) -> float:
        """The mean recall of the labels that occur, from 0 to 1. Much rest cannot flatter it."""
        recalls = [each["recall"] for each in self._classes() if each["recall"] is not None]
        return float(np.mean(recalls))

    def to_dict(self) -> dict[str, Any]:
        """Gather all figures in values that JSON can hold.

        Returns:
            ``accuracy``, ``balanced_accuracy``, ``windows``, ``rejected``, ``confusion``, and
            under ``classes`` each label's windows, recall and precision.
        """
        return {
            "accuracy": self.accuracy,
            "balanced_accuracy": self.balanced_accuracy,
            "windows": self.windows,
            "rejected": int(self.rejected.sum()),
            "classes": self._classes(),
            "confusion": self.confusion.tolist(),
        }

    def plot(self) -> "Figure":
        """Draw the confusion matrix, in % of each true label's windows.

        Returns:
            A new figure of ``matplotlib.pyplot``, which a notebook or ``pyplot.show`` displays.
        """
        from matplotlib import pyplot

        from hdtorch.figures import confusion_matrix

        return confusion_matrix(self, pyplot.figure)

    def __repr__(self) -> str:
        return "\n".join([*self._headlines(), "", table([_COLUMNS, *self._rows()])])

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Sequence[object]) -> str:
            joined = "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells)
            return f"<tr>{joined}</tr>"

        body = "".join(row("td", cells) for cells in self._rows())
        return (
            f"<p>{'<br>'.join(self._headlines())}</p>"
            f"<table><thead>{row('th', _COLUMNS)}</thead><tbody>{body}</tbody></table>"
        )

    def _classes(self) -> list[dict[str, Any]]:
        right, called = self.confusion.diagonal(), self.confusion.sum(0)
        present = self.confusion.sum(1) + self.rejected
        return [
            {
                "label": label,
                "windows": int(present[index]),
                "recall": float(right[index] / present[index]) if present[index] else None,
                "precision": float(right[index] / called[index]) if called[index] else None,
            }
            for index, label in enumerate(self.labels)
        ]

    def _headlines(self) -> list[str]:
        rejected = f", {self.rejected.sum()} of them rejected" if self.rejected.any() else ""
        return [
            f"accuracy {_percent(self.accuracy)} on {self.windows} windows{rejected}",
            f"balanced accuracy {_percent(self.balanced_accuracy)}",
        ]

    def _rows(self) -> list[tuple[object, ...]]:
        return [
            (each["label"], each["windows"], _percent(each["recall"]), _percent(each["precision"]))
            for each in self._classes()
        ]


def tally(
    known: Sequence[Name], truths: Sequence[Name], decisions: Sequence[NDArray[np.int64]]
) -> Evaluation:
    """Count each recording's decisions, as ``classify`` gives them, against its true label."""
    labels = extended(known, truths)
    rows = {str(label): row for row, label in enumerate(labels)}
    counts = np.zeros((len(labels), len(labels) + 1), np.int64)  # The last column: rejected.
    for truth, indices in zip(truths, decisions, strict=True):
        np.add.at(counts[rows[str(truth)]], indices, 1)
    return Evaluation(labels, counts[:, :-1], counts[:, -1])


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.1f} %"
