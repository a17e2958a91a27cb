"""The device code that ships in the package, and the templates that go with it."""

import textwrap
from collections.abc import Callable, Iterable
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from numpy.typing import NDArray

_PLAIN = frozenset(b" +,-.:=_0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz")


def c_string(text: object) -> str:
    """A literal of the text's UTF-8 bytes. All that could mean something to C is escaped."""
    encoded = str(text).encode(errors="surrogateescape")
    return '"' + "".join(chr(byte) if byte in _PLAIN else f"\\{byte:03o}" for byte in encoded) + '"'


def text_file(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def _c_values(values: NDArray[Any]) -> str:
    spelling = "0x{:08X}u," if values.dtype == np.uint32 else "{},"
    text = " ".join(map(spelling.format, values.tolist()))
    return textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="    ")


@cache
def _environment() -> jinja2.Environment:
    def source(name: str) -> str:
        return (files("hdtorch.targets") / "templates" / f"{name}.j2").read_text("utf-8")

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"c_string": c_string, "c_values": _c_values}
    return environment


def render(template: str, /, **values: Any) -> bytes:
    return _environment().get_template(template).render(values).encode()


def shipped(folder: str, destination: str = "", only: tuple[str, ...] = ()) -> dict[str, bytes]:
    """The files directly in a folder of ``export/``, by their paths in an export."""
    entries = files("hdtorch.targets").joinpath(*folder.split("/")).iterdir()
    found = sorted((entry for entry in entries if entry.is_file()), key=lambda entry: entry.name)
    return {
        destination + entry.name: entry.read_bytes()
        for entry in found
        if not only or entry.name in only
    }


def reached_from(roots: Iterable[str], used_by: Callable[[str], Iterable[str]]) -> set[str]:
    """The roots, what they use, what that uses, and so on."""
    reached, waiting = set(), list(roots)
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += used_by(name)
    return reached
