"""Public data sets by name."""

from pathlib import Path
from typing import Any

from hdtorch.data import Recordings
from hdtorch.data.readers.files import is_archive
from hdtorch.datasets.cards import CARDS, Card
from hdtorch.errors import choose
from hdtorch.files import PathLike

__all__ = ["Card", "card", "load", "names"]


def names() -> list[str]:
    """List the data sets.

    Returns:
        The names that ``card`` and ``load`` take.

    >>> "electrode_shift" in names()
    True
    """
    return list(CARDS)


def card(name: str) -> Card:
    """Look up what a data set is, and who made it.

    Args:
        name: one of ``names()``.

    Returns:
        Its device, rate, labels, source and citation.

    >>> card("electrode_shift").rate
    200
    """
    return choose("data set", name, CARDS)


def load(name: str, root: PathLike | None = None, **where: Any) -> Recordings:
    """Read a data set from a folder or an archive, or download it once if ``root`` is ``None``.

    Args:
        name: one of ``names()``.
        root: the data set, or a folder that holds it under its name.
        where: as in ``Recordings.select``; files that it rules out are not parsed.

    Returns:
        The recordings, with the device's layout if that is known.

    Here, a single file in the data set's own layout stands in for it:

    >>> import numpy as np, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savetxt(f"{folder}/S1_20P_C3_R1.csv", np.random.randn(3000, 8), delimiter=",")
    ...     load("contraction_intensity", folder, subject=1)
    <1 recording, 8 channels at 1000 Hz; subjects 1; contexts 20P; labels 3>
    """
    from hdtorch.datasets.download import download
    from hdtorch.datasets.readers import READERS

    wanted = card(name)
    path = download(wanted) if root is None else _within(Path(root), name)
    return READERS[name](path, wanted, where).select(**where)


def _within(root: Path, name: str) -> Path:
    """The data set's folder or archive within ``root``, else its array, else ``root`` itself."""
    named = sorted(root.glob(f"{name}*")) if root.is_dir() else []
    for path in named:
        if path.name.split(".")[0] == name and (path.is_dir() or is_archive(path)):
            return path
    return next((path for path in named if path.suffix == ".npz"), root)
