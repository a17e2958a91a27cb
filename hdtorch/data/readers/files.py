"""The files under a path, be it a folder, an archive or one file. Archives are never unpacked."""

import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from hdtorch.errors import InputError
from hdtorch.files import PathLike

MAX_MEMBER_BYTES = 1 << 33
_TAR_SUFFIXES = (".tar", ".tar.gz", ".tgz", ".tar.xz", ".txz", ".tar.bz2")
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, OSError)


@dataclass(frozen=True)
class Source:
    """One file. ``name`` is for messages, and ``full_name`` is what patterns match."""

    name: str
    full_name: str
    open: Callable[[], IO[bytes]]
    path: Path | None = None

    @property
    def suffix(self) -> str:
        return Path(self.full_name).suffix.lower()


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith((".zip", *_TAR_SUFFIXES))


def file_source(path: Path) -> Source:
    return Source(str(path), Path(os.path.abspath(path)).as_posix(), lambda: path.open("rb"), path)  # noqa: PTH100


def sources(path: PathLike) -> Iterator[Source]:
    """Every file but hidden ones. Open each before taking the next."""
    root = Path(path)
    if root.is_dir():
        yield from _in_folder(root, set())
    elif not root.exists():
        raise InputError(f"{root} does not exist")
    elif is_archive(root):
        yield from _in_archive(root)
    else:
        yield file_source(root)


def _hidden(name: str) -> bool:
    parts = [part for part in name.split("/") if part not in (".", "..")]
    return any(part.startswith((".", "~$")) or part == "__MACOSX" for part in parts)


def _in_folder(folder: Path, visited: set[Path]) -> Iterator[Source]:
    visited.add(folder.resolve())
    for entry in sorted(folder.iterdir()):
        if _hidden(entry.name):
            continue
        if not entry.is_dir():
            yield file_source(entry)
        elif entry.resolve() not in visited:
            yield from _in_folder(entry, visited)


def _in_archive(archive: Path) -> Iterator[Source]:
    def damaged(error: Exception) -> InputError:
        return InputError(f"the archive {archive} is damaged or cut short ({error}); get it again")

    def member(name: str, size: int, open_member: Callable[[], IO[bytes] | None]) -> Source:
        def read() -> IO[bytes]:
            if size > MAX_MEMBER_BYTES:
                raise InputError(f"{name} in {archive} is over 8 GB; unpack the archive first")
            try:
                with open_member() or io.BytesIO() as stream:
                    return io.BytesIO(stream.read())
            except (*_DAMAGE, RuntimeError) as error:
                raise damaged(error) from error

        return Source(f"{archive}/{name}", name, read)

    try:
        if archive.suffix.lower() == ".zip":
            with zipfile.ZipFile(archive) as zipped:
                for entry in zipped.infolist():
                    if not entry.is_dir() and not _hidden(entry.filename):
                        yield member(entry.filename, entry.file_size, partial(zipped.open, entry))
        else:
            with tarfile.open(archive) as tar:
                for item in tar:
                    if item.isfile() and not _hidden(item.name):
                        yield member(item.name, item.size, partial(tar.extractfile, item))
    except _DAMAGE as error:
        raise damaged(error) from error
