"""A digest of an object that changes whenever what the object does may have changed.

Names and source files do not tell that: a notebook defines a class again under the same name, with
no file behind it. So a user's code is taken as its byte code, with every function, class and value
that it refers to. Installed code is taken by its name, and by when it was installed.
"""

import dis
import functools
import hashlib
import secrets
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import torch
from pydantic import BaseModel

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range)
_CLASS_BOOKKEEPING = ("__", "_abc_", "model_fields", "model_computed_fields", "model_config")


def fingerprint(value: object) -> str:
    """The same in every process. What cannot be looked into gets a digest that never recurs."""
    try:
        return _Walk().digest(value)
    except Exception:  # Such as a lock or an open file, whose state is unknown.
        return secrets.token_hex(32)


class _Walk:
    def __init__(self) -> None:
        # Each object is kept beside its digest, so that no other can take its id.
        self._met: dict[int, tuple[object, str]] = {}

    def digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            content = b"bytes " + value if type(value) is bytes else ascii(value).encode()
            return hashlib.sha256(content).hexdigest()
        if id(value) not in self._met:
            self._met[id(value)] = value, "itself"  # For an object that refers to itself.
            digests = [self.digest(part) for part in _parts(value)]
            if isinstance(value, set | frozenset):
                digests.sort()
            self._met[id(value)] = value, self.digest(f"{type(value).__name__} {digests}")
        return self._met[id(value)][1]


def _parts(value: Any) -> list[Any]:
    """All that an object's behaviour follows from."""
    if type(value) in (list, tuple, set, frozenset):
        return list(value)
    if type(value) in (dict, MappingProxyType):
        return list(value.items())
    if isinstance(value, torch.Tensor):
        flat = value.detach().cpu().contiguous().flatten()
        return [str(value.dtype), tuple(value.shape), flat.view(torch.uint8).numpy().tobytes()]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return [str(value.dtype), value.shape, value.tobytes()]
    if isinstance(value, BaseModel):
        return [type(value), dict(value), value.__pydantic_private__]
    if isinstance(value, ModuleType):
        return [value.__name__, _installation(value.__name__)]
    if isinstance(value, type):
        return _class_parts(value)
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if hasattr(value, "__wrapped__"):  # A decorated function, which pickle would take by its name.
        return [type(value), value.__wrapped__, getattr(value, "__dict__", None)]
    return _pickled_parts(value)


def _pickled_parts(value: Any) -> list[Any]:
    """What pickle would store, without storing it."""
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _class_parts(cls: type) -> list[Any]:
    # A class that `type(...)` made claims to come from wherever its metaclass does.
    home = vars(sys.modules.get(cls.__module__, sys))
    has_methods = any(isinstance(member, FunctionType) for member in vars(cls).values())
    made_on_the_fly = has_methods and cls.__qualname__.partition(".")[0] not in home
    if _is_installed(cls.__module__) and not made_on_the_fly:
        return [cls.__module__, cls.__qualname__, _installation(cls.__module__)]
    members = {
        name: member
        for name, member in vars(cls).items()
        if isinstance(member, FunctionType) or not name.startswith(_CLASS_BOOKKEEPING)
    }
    return [cls.__qualname__, cls.__bases__, members, _field_defaults(cls)]


def _field_defaults(cls: type) -> dict[str, Any]:
    """pydantic takes these out of the class."""
    fields = cls.model_fields if issubclass(cls, BaseModel) else {}
    return {name: (field.default, field.default_factory) for name, field in fields.items()}


def _function_parts(function: FunctionType) -> list[Any]:
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    home = function.__globals__.get("__name__", "")
    if _is_installed(home):
        return [home, function.__qualname__, _installation(home), captured]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, defaults, captured, vars(function), _referred_to(function, captured)]


def _referred_to(function: FunctionType, captured: list[Any]) -> dict[str, Any]:
    """The globals that a function reads, and what it takes from the user's own modules."""
    found, names = {}, set()
    for instruction in _instructions(function.__code__):
        name = instruction.argval
        if instruction.opcode in dis.hasname:
            names.add(name)
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
            found[name] = function.__globals__[name]
        if instruction.opname == "IMPORT_NAME":
            with suppress(ImportError, ValueError):
                found[name] = import_module(name)

    waiting, searched = [*found.values(), *captured], set()
    while waiting:
        module = waiting.pop()
        if isinstance(module, ModuleType) and module not in searched:
            searched.add(module)
            if not _is_installed(module.__name__):
                for name in sorted(names & vars(module).keys()):
                    found[f"{module.__name__}.{name}"] = vars(module)[name]
                    waiting.append(vars(module)[name])
    return found


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of nested functions and comprehensions too."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_installed(module_name: str) -> bool:
    """Whether a module is part of Python, of hdtorch or of an installed package."""
    package = module_name.partition(".")[0]
    if package == "__main__":  # A notebook's has the file of the kernel that runs it.
        return False
    if package in ("hdtorch", *sys.builtin_module_names):
        return True
    file = getattr(sys.modules.get(package), "__file__", None)
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return file is not None and any(Path(file).is_relative_to(folder) for folder in folders)


def _installation(module_name: str) -> list[object]:
    """A package's version may stay the same when it is installed again, but its files are new."""
    package = module_name.partition(".")[0]
    if package == "hdtorch":  # Cells are named by its source.
        return []
    files = (getattr(sys.modules.get(name), "__file__", None) for name in (package, module_name))
    return [Path(file).stat().st_mtime_ns for file in files if file is not None]
