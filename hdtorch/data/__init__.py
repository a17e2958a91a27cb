"""Recordings: reading them, simulating them and splitting them into folds."""

from hdtorch.data.folds import FewShotSplit, GroupSplit
from hdtorch.data.recordings import Recording, Recordings
from hdtorch.data.simulator import simulate

__all__ = ["FewShotSplit", "GroupSplit", "Recording", "Recordings", "simulate"]
