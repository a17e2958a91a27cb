"""Recipes: experiments as YAML, run in one process or on a cluster, with a table and a report."""

from hdtorch.experiments.protocols import Protocol
from hdtorch.experiments.recipe_file import load_recipe, recipes
from hdtorch.experiments.results import Results, read_results
from hdtorch.experiments.running import run
from hdtorch.experiments.variants import Variant

__all__ = ["Protocol", "Results", "Variant", "load_recipe", "read_results", "recipes", "run"]
