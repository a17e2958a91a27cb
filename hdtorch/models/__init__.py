"""The classifier: presets, learning, decisions, streaming and the model file."""

from hdtorch.models.alignment import Alignment
from hdtorch.models.base import Classifier
from hdtorch.models.classifier import HDClassifier
from hdtorch.models.decisions import Decision
from hdtorch.models.evaluation import Evaluation
from hdtorch.models.footprint import Footprint, footprint
from hdtorch.models.ranking import rank_channels
from hdtorch.models.settings import Settings
from hdtorch.models.stream import Stream

__all__ = [
    "Alignment",
    "Classifier",
    "Decision",
    "Evaluation",
    "Footprint",
    "HDClassifier",
    "Settings",
    "Stream",
    "footprint",
    "rank_channels",
]
