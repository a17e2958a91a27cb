"""Recipes: experiments as YAML, run in one process or on a cluster, with a table and a report."""

from hdtorch.experiments.protocols import Protocol
from hdtorch.experiments.recipe.loading import load_recipe, recipes
from hdtorch.experiments.reporting.results import Results, read_results
from hdtorch.experiments.running import run
from hdtorch.experiments.variants import Variant
from hdtorch.import_paths import keep_import_paths

__all__ = ["Protocol", "Results", "Variant", "load_recipe", "read_results", "recipes", "run"]

keep_import_paths(__name__, {"recipe_file": "recipe.loading", "results": "reporting.results"})
