"""Keeps a released import path working after its module has moved."""

import sys
from collections.abc import Mapping
from importlib import import_module


def keep_import_paths(package: str, moves: Mapping[str, str]) -> None:
    """Let each old path within ``package`` be another name for the module at its new one."""
    for old_path, new_path in moves.items():
        module = sys.modules[f"{package}.{old_path}"] = import_module(f"{package}.{new_path}")
        parent, _, name = f"{package}.{old_path}".rpartition(".")
        vars(sys.modules[parent]).setdefault(name, module)  # A function may have the name.
