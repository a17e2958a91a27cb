"""A few windows of each gesture, from which a device is taught the earlier wearings."""

import torch
from torch import Tensor

from hdtorch.models.hd.blueprint import MOST_WEARINGS
from hdtorch.models.hd.windows import Windows, evenly
from hdtorch.nn.growing import GrowingModule

_PER_GESTURE = 48  # In each wearing.


class Examples(GrowingModule):
    """Mean features of training windows, before the channels are turned.

    Args:
        rows: the features of a channel, with any products between channels.
        channels: the channels in the signal.
    """

    growing = added_later = ("features", "classes", "wearings")
    features: Tensor  # (examples, rows, channels)
    classes: Tensor  # (examples,)
    wearings: Tensor  # (examples, 2): the steps, and 1 if the band was mirrored.

    def __init__(self, rows: int, channels: int) -> None:
        super().__init__()
        self.register_buffer("features", torch.zeros(0, rows, channels, dtype=torch.float32))
        self.register_buffer("classes", torch.zeros(0, dtype=torch.int64))
        self.register_buffer("wearings", torch.zeros(0, 2, dtype=torch.int64))

    def note(self, windows: Windows, classes: Tensor, wearing: tuple[int, bool]) -> None:
        """Take some of these windows. ``classes`` is on the host."""
        new = torch.cat([evenly(classes == index, _PER_GESTURE) for index in classes.unique()])
        features = torch.cat([self.features, windows.means(new)])
        classes = torch.cat([self.classes.cpu(), classes[new]])
        wearings = torch.cat([self.wearings.cpu(), torch.tensor(wearing).expand(len(new), 2)])
        kept = torch.cat(
            [
                evenly((classes == index) & _worn_as(wearings, each), _PER_GESTURE)
                for index in classes.unique()
                for each in _in_order(wearings[classes == index])[-MOST_WEARINGS:]
            ]
        )
        self.features = features[kept]
        self.classes = classes[kept].to(features.device)
        self.wearings = wearings[kept].to(features.device)

    def nearest_to(self, wearing: tuple[int, bool]) -> dict[tuple[int, bool], Tensor]:
        """Indices by the wearing that they are from: that one, or else a gesture's latest."""
        classes, wearings = self.classes.cpu(), self.wearings.cpu()
        chosen = torch.zeros(len(classes), dtype=torch.bool)
        for index in classes.unique():
            known = _in_order(wearings[classes == index])
            source = wearing if wearing in known else known[-1]
            chosen |= (classes == index) & _worn_as(wearings, source)
        return {
            source: (chosen & _worn_as(wearings, source)).nonzero()[:, 0]
            for source in _in_order(wearings[chosen])
        }

    def by_wearing(self) -> dict[tuple[int, bool], Tensor]:
        """The indices of each wearing's examples."""
        wearings = self.wearings.cpu()
        return {each: _worn_as(wearings, each).nonzero()[:, 0] for each in _in_order(wearings)}

    def is_consistent(self, classes: int) -> bool:
        known = (self.classes >= 0) & (self.classes < classes)
        return len(self.features) == len(self.classes) == len(self.wearings) and bool(known.all())


def _worn_as(wearings: Tensor, wearing: tuple[int, bool]) -> Tensor:
    return (wearings == torch.tensor(wearing)).all(1)


def _in_order(wearings: Tensor) -> list[tuple[int, bool]]:
    """Each of them once, the latest last."""
    latest_first = dict.fromkeys((steps, bool(flag)) for steps, flag in wearings.tolist()[::-1])
    return list(latest_first)[::-1]
