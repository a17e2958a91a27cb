"""What all classifiers offer, the HD classifier, and its decisions on files and live signals."""

from hdtorch.import_paths import keep_import_paths
from hdtorch.models.classifier import HDClassifier
from hdtorch.models.contract.decision import Decision
from hdtorch.models.contract.evaluation import Evaluation
from hdtorch.models.contract.interface import Classifier
from hdtorch.models.decisions.stream import Stream
from hdtorch.models.hd.footprint import Footprint, footprint
from hdtorch.models.many import fit_many, predict_many
from hdtorch.models.ranking import rank_channels
from hdtorch.models.settings import Settings
from hdtorch.models.wearing.reports import Adaptation, Alignment

__all__ = [
    "Adaptation",
    "Alignment",
    "Classifier",
    "Decision",
    "Evaluation",
    "Footprint",
    "HDClassifier",
    "Settings",
    "Stream",
    "fit_many",
    "footprint",
    "predict_many",
    "rank_channels",
]

keep_import_paths(
    __name__,
    {
        "alignment": "wearing.reports",
        "base": "contract.interface",
        "blueprint": "hd.blueprint",
        "footprint": "hd.footprint",
        "hd.adaptation": "wearing.reports",
        "hd.alignment": "wearing.reports",
        "hd.settings": "settings",
        "pipeline": "hd.pipeline",
        "stream": "decisions.stream",
    },
)
