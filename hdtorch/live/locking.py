"""Keeping a second process out of a folder that is being recorded into."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hdtorch.errors import InputError

_LOCK_FILE = ".lock"  # Readers pass over hidden files.


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees the lock if the process dies. Folders that stay empty are not kept."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; the recordings need a folder")
    made = [each for each in (folder, *folder.absolute().parents) if not each.exists()]
    lock = FileLock(folder / _LOCK_FILE, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout as error:
        raise InputError(
            f"another hdtorch is using {folder}; end that one, or choose another folder"
        ) from error
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from error
    try:
        yield
    finally:
        with suppress(OSError):  # Windows cannot, and leaves that to the release.
            (folder / _LOCK_FILE).unlink()
        lock.release()
        with suppress(OSError):
            for each in made:
                each.rmdir()
