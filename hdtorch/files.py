"""Writing files so that a crash or a full disk leaves the old ones whole."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hdtorch.errors import InputError

PathLike = str | os.PathLike[str]


def scratch_beside(path: Path) -> Path:
    """An unused hidden name on the same file system, so that renaming it is atomic."""
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")


@contextmanager
def replacing(path: PathLike, flush: bool = True) -> Iterator[Path]:
    """Yield a scratch path, and move it over ``path`` once the block has filled it.

    Without ``flush`` it is quicker, but a power cut may leave the new file incomplete.
    """
    target = Path(path).resolve()
    scratch = scratch_beside(target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            if flush:
                with scratch.open("rb+") as written:
                    os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def write_file(path: PathLike, content: bytes | str) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def spreadsheet_safe(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which keeps it text."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
    return f"'{value}" if is_formula else value
