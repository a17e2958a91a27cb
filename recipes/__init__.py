"""Experiments as YAML. Installed as ``hdtorch.recipes``."""
