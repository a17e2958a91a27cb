"""The one error that a user's mistake raises, and the wording that its messages share."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")
warning_prefix = ContextVar("warning_prefix", default="")  # It says which of many models is meant.


class InputError(ValueError):
    """Bad data, settings or files. The message names the cause, and nothing was changed.

    >>> import hdtorch
    >>> hdtorch.HDClassifier(dims=1024)
    Traceback (most recent call last):
    hdtorch.errors.InputError: unknown setting 'dims'; did you mean 'dim'?
    """


def listing(values: Iterable[object], most: int = 12) -> str:
    """Join values for a message, cutting a long list short."""
    names = [str(value) for value in values]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def unknown(kind: str, name: object, choices: Iterable[object]) -> InputError:
    """The error for a misspelled name, with the nearest valid one."""
    names = [str(choice) for choice in choices]
    nearest = get_close_matches(str(name), names, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {listing(names, 30)}"
    hint = hint if names else "there are none"
    return InputError(f"unknown {kind} {name!r}; {hint}")


def choose(kind: str, name: str, choices: Mapping[str, T]) -> T:
    """Look a user's choice up by name."""
    if name not in choices:
        raise unknown(kind, name, choices)
    return choices[name]


def require_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} must be between {low:,} and {high:,}, not {value:,}")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}: in the checkout, run pip install '.[{extra}]'"
        ) from error


def warn(message: str) -> None:
    """A warning that points to the user's line, however deep in the library it arises."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("hdtorch.", "torch.")):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(warning_prefix.get() + message, stacklevel=depth)
