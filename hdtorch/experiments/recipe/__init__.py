"""What a recipe says, and how it is read and changed."""

from hdtorch.experiments.recipe.schema import Choice as Choice
from hdtorch.experiments.recipe.schema import Data as Data
from hdtorch.experiments.recipe.schema import Model as Model
from hdtorch.experiments.recipe.schema import Recipe as Recipe
from hdtorch.experiments.recipe.schema import Task as Task
from hdtorch.experiments.recipe.schema import View as View
