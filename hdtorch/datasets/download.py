"""Fetching a data set's archive at its pinned commit, once."""

import os
import zipfile
from pathlib import Path
from typing import Any

import pooch
from rich.console import Console
from rich.progress import DownloadColumn, Progress

from hdtorch.datasets.cards import Card
from hdtorch.errors import InputError
from hdtorch.files import replacing


class _ProgressBar:
    """The few methods of tqdm that pooch calls, drawn by rich."""

    def __init__(self, progress: Progress, title: str) -> None:
        self.progress, self.task = progress, progress.add_task(title, total=None)
        self.total = 0

    def update(self, count: int) -> None:
        self.progress.update(self.task, advance=count, total=self.total or None)

    def reset(self) -> None:
        self.progress.reset(self.task)

    def close(self) -> None:
        self.progress.refresh()


def download(card: Card) -> Path:
    """The cached archive. The commit pins the content; GitHub promises no checksum for it."""
    if card.commit is None:
        raise InputError(
            f"{card.name} has no download; get it from {card.repository}, and give its path"
        )
    cache = Path(os.environ.get("HDTORCH_CACHE") or pooch.os_cache("hdtorch"))
    archive = cache / f"{card.name}-{card.commit[:12]}.zip"
    if archive.exists():
        return archive
    host = os.environ.get("HDTORCH_MIRROR", "https://github.com").rstrip("/")
    url = f"{host}/{card.repository}/archive/{card.commit}.zip"
    columns: list[Any] = [*Progress.get_default_columns(), DownloadColumn()]
    with replacing(archive) as scratch, Progress(*columns, console=Console(stderr=True)) as bar:
        fetch = pooch.HTTPDownloader(_ProgressBar(bar, card.name), chunk_size=1 << 16, timeout=60)
        try:
            fetch(url, str(scratch), None)
        except OSError as error:
            raise InputError(
                f"cannot download {url}: {error}. Fetch it another way, and give its path"
            ) from error
        if not zipfile.is_zipfile(scratch):
            raise InputError(f"{url} did not give a whole zip archive; try again")
    return archive
