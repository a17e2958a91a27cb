"""Public data sets by name."""

from pathlib import Path
from typing import Any

from hdtorch.data import Recordings
from hdtorch.data.sources import is_archive
from hdtorch.datasets.cards import CARDS, Card
from hdtorch.errors import choose
from hdtorch.files import PathLike

__all__ = ["Card", "card", "load", "names"]


def names() -> list[str]:
    return list(CARDS)


def card(name: str) -> Card:
    """A data set's device, rate, labels, source and citation."""
    return choose("data set", name, CARDS)


def load(name: str, root: PathLike | None = None, **where: Any) -> Recordings:
    """Read a data set from a folder or an archive, or download it once if ``root`` is ``None``.

    Args:
        root: the data set, or a folder that holds it under its name.
        where: as in ``Recordings.select``; files that it rules out are not parsed.
    """
    from hdtorch.datasets.download import download
    from hdtorch.datasets.readers import READERS

    wanted = card(name)
    path = download(wanted) if root is None else _within(Path(root), name)
    return READERS[name](path, wanted, where).select(**where)


def _within(root: Path, name: str) -> Path:
    named = sorted(root.glob(f"{name}*")) if root.is_dir() else []
    arrays = [path for path in named if path.suffix == ".npz"]
    whole = [path for path in named if path.name.split(".")[0] == name]
    return next((path for path in whole if path.is_dir() or is_archive(path)), [*arrays, root][0])
