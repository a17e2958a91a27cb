"""Writing an export's folder: whole or not at all, and never over a user's files."""

import hashlib
import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hdtorch.errors import InputError
from hdtorch.files import PathLike, scratch_beside, write_file

MANIFEST = "manifest.json"
_WRITER = "hdtorch"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def write_folder(path: PathLike, files: Mapping[str, bytes], entries: Mapping[str, Any]) -> None:
    """The manifest holds ``entries`` and each file's checksum, by which a later export knows it."""
    folder = Path(path).resolve()
    digests = {name: _digest(content) for name, content in files.items()}
    manifest = json.dumps({"written_by": _WRITER, **entries, "files": digests}, indent=2) + "\n"
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{path} is a file; an export needs a folder")
    replacing = folder.exists()
    stage = scratch_beside(folder / "export" if replacing else folder)
    try:
        stale = _check_ownership(folder, digests)
        for name, content in {**files, MANIFEST: manifest.encode()}.items():
            write_file(stage / name, content)
        if not replacing:
            stage.rename(folder)
            return
        # All is on disk by now, so only renames are left. The manifest goes last.
        for name in (*files, MANIFEST):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (stage / name).replace(folder / name)
        for old in stale:
            old.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _check_ownership(folder: Path, digests: Mapping[str, str]) -> list[Path]:
    """Refuse to replace what no export wrote. Gives the last export's files that are to go."""
    earlier = _earlier_files(folder)

    def written_by_export(name: str) -> bool:
        path = folder / name
        inside = path.resolve() == path and path.is_relative_to(folder) and path.is_file()
        return inside and _digest(path.read_bytes()) in (earlier.get(name), digests.get(name))

    for name in digests:
        path = folder / name
        blocked = [parent for parent in path.parents if parent.is_file() or parent.is_symlink()]
        if blocked:
            raise _in_the_way(blocked[0])
        if (path.exists() or path.is_symlink()) and not written_by_export(name):
            raise _in_the_way(path)
    return [folder / name for name in earlier if name not in digests and written_by_export(name)]


def _earlier_files(folder: Path) -> dict[str, str]:
    path = folder / MANIFEST
    if not path.exists():
        return {}
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["written_by"] == _WRITER:
            return dict(manifest["files"])
    except (ValueError, LookupError, TypeError):
        pass
    raise _in_the_way(path)


def _in_the_way(path: Path) -> InputError:
    return InputError(
        f"{path} was not written by an export, or was edited since; "
        "move it away, or export to another folder"
    )
