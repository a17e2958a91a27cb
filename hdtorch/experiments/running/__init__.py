"""Running a recipe: finding its data, planning its cells, and computing each of them once."""

from hdtorch.experiments.running.runner import run as run
