"""Which files of the C runtime an export holds."""

import re
from collections.abc import Iterable

from hdtorch.export.options import ExportOptions
from hdtorch.export.shipped import reached_from, render, shipped

_ALWAYS_CALLED = ("hd_push", "hd_poll", "hd_save")
_OPTIONAL_PARTS = {"details": "hd_details.c", "learning": "hd_learn.c", "adapting": "hd_adapt.c"}
_DEFINITION = re.compile(r"^(?!.*\bstatic\b)\w[\w *]*\b(hd_\w+)\(", re.MULTILINE)
_CALL, _INCLUDE = re.compile(r"\b(hd_\w+)\("), re.compile(r'#include "(.+)"')


def runtime_files(options: ExportOptions, stages: Iterable[object]) -> dict[str, bytes]:
    """The layers that were asked for. ``stages`` has the functions that the model points to.

    With learning, layers are whole, so that they can run other models too. An export that only
    decides has just the stages of its own model.
    """
    files = shipped("c/deciding")
    if options.learning:
        files |= shipped("c/learning") | shipped("c/storing")
    else:
        files = _needed_for(files, [*_ALWAYS_CALLED, *map(str, stages)])
    if options.align or options.adapt:
        files |= shipped("c/adapting")
    if absent := [part for part, name in _OPTIONAL_PARTS.items() if name not in files]:
        files["hd_absent.c"] = render("absent.c", absent=absent)
    return {f"src/{name}": content for name, content in files.items()}


def _needed_for(files: dict[str, bytes], functions: list[str]) -> dict[str, bytes]:
    """The files that define these functions, with all that those call or include."""
    sources = {name: text.decode() for name, text in files.items() if name.endswith(".c")}
    file_of = {each: name for name, text in sources.items() for each in _DEFINITION.findall(text)}

    def used_by(name: str) -> list[str]:
        calls = _CALL.findall(sources.get(name, ""))  # A header only declares.
        return [
            *(file_of[each] for each in calls if each in file_of),
            *_INCLUDE.findall(files[name].decode()),
        ]

    needed = reached_from((file_of[each] for each in functions if each in file_of), used_by)
    return {name: content for name, content in files.items() if name in needed}
