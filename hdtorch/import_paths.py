"""Keeps a released import path working after its module has moved."""

import sys
from importlib import import_module


def keep_import_paths(package: str, **new_paths: str) -> None:
    """Let each keyword be imported from ``package``, as another name for the module at its path."""
    for old_name, new_path in new_paths.items():
        module = import_module(f"{package}.{new_path}")
        sys.modules[f"{package}.{old_name}"] = module
        vars(sys.modules[package]).setdefault(old_name, module)  # A function may have the name.
