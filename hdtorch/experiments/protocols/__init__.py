"""Protocols: what is trained on what, and what is measured."""

from hdtorch.experiments.protocols.base import Protocol
from hdtorch.experiments.protocols.channels import ChannelDropout
from hdtorch.experiments.protocols.components import Components
from hdtorch.experiments.protocols.continuous import Continuous
from hdtorch.experiments.protocols.folds import BitFlips, Days, Folds, NewGestures, Shuffled
from hdtorch.experiments.protocols.guards import Guards
from hdtorch.experiments.protocols.holdout import Holdout
from hdtorch.experiments.protocols.incremental import Incremental
from hdtorch.experiments.protocols.routine import Routine
from hdtorch.experiments.protocols.signal_quality import DeadChannel, Strength
from hdtorch.experiments.protocols.timeline import Timeline
from hdtorch.experiments.protocols.transfer import Transfer
from hdtorch.experiments.protocols.unlabelled import NewUser, Unlabelled

PROTOCOLS: dict[str, type[Protocol]] = {
    "folds": Folds,
    "holdout": Holdout,
    "shuffled": Shuffled,
    "days": Days,
    "transfer": Transfer,
    "unlabelled": Unlabelled,
    "routine": Routine,
    "new-user": NewUser,
    "continuous": Continuous,
    "strength": Strength,
    "dead-channel": DeadChannel,
    "guards": Guards,
    "timeline": Timeline,
    "incremental": Incremental,
    "new-gestures": NewGestures,
    "bit-flips": BitFlips,
    "channel-dropout": ChannelDropout,
    "components": Components,
}

# All that these protocols can put into a table, beside a model's settings.
COLUMNS = (
    *("task", "dataset", "subject", "model", "fold", "move", "stage", "tested", "time", "step"),
    *("accuracy", "training_accuracy", "quantized_accuracy", "forgetting", "intransigence"),
    *("error", "training_error", "quantized_error", "size_bytes", "kilobits", "fit_seconds"),
    *("last", "gestures", "memory", "flipped", "ranking", "ranked_on", "channels", "space"),
    *("label", "first_component", "second_component", "components", "explained"),
    *("harmed", "steady_accuracy", "steady_error", "wrong_activations_a_minute", "delay_ms"),
    *("window_correlation", "trial_correlation", "guard", "signal", "refused", "moved"),
    *("outdone", "cued_seconds"),
)

__all__ = ["COLUMNS", "PROTOCOLS", "Protocol"]
