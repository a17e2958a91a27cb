"""The models that intransigence is measured against: trained on all contexts so far at once."""

from dataclasses import replace

import numpy as np
import torch

from hdtorch.catalog import setting_names
from hdtorch.data import Recordings
from hdtorch.data.recordings import like
from hdtorch.experiments.protocols.base import hd_model
from hdtorch.experiments.protocols.metrics import Floats
from hdtorch.experiments.variants import Variant
from hdtorch.models import HDClassifier
from hdtorch.models.classifier import empty_pipeline, from_pipeline
from hdtorch.models.contract.interface import Model
from hdtorch.models.contract.labels import label_indices
from hdtorch.models.hd import learning
from hdtorch.quality.screening import faulty_channels

Order = tuple[int, ...]

EXAMPLE_ACCUMULATION = {"superposition": "examples", "separate_slots": 0}
_ALL_EXAMPLES = {"by_gesture": False, "misclassified": False, "share": 1.0}


def batch_scores(
    variant: Variant, orders: list[Order], train: Recordings, test: Recordings
) -> Floats:
    """``[order, i]``: the accuracy on an order's i-th context, trained on its first i together."""
    contexts = train.values("context")
    models: dict[frozenset[int], Model] = {}
    scores = np.full((len(orders), len(contexts)), np.nan)
    for number, order in enumerate(orders):
        for step, index in enumerate(order):
            seen = frozenset(order[: step + 1])
            if seen not in models:
                so_far = train.select(context=[contexts[each] for each in seen])
                models[seen] = fit_at_once(variant, so_far)
            scores[number, step] = models[seen].score(test.select(context=contexts[index]))
    return scores


def fit_at_once(variant: Variant, train: Recordings) -> Model:
    """A model that is calibrated on all contexts, and learns them in a single step."""
    names = setting_names(variant.preset)
    model = variant.create(**{key: value for key, value in _ALL_EXAMPLES.items() if key in names})
    if isinstance(model, HDClassifier) and model.settings.context == "orthogonal":
        return _fit_bound(hd_model(variant.changed(**EXAMPLE_ACCUMULATION), "binding"), train)
    if isinstance(model, HDClassifier) and model.settings.encoder == "spatiotemporal":
        model = variant.create(**EXAMPLE_ACCUMULATION)  # With the tie bits of the batched sweep.
    return model.fit(like(train, (replace(each, context=None) for each in train)))


def accumulating_is_batch_training(model: HDClassifier, train: Recordings) -> bool:
    """Whether ``fit`` takes nothing from the first context that it would take otherwise from all.

    The papers' encoder has no whitening. That leaves the faulty channels, and the accelerometer's
    measure of gravity, which is the same in every context but for noise.
    """
    contexts = (train.select(context=context) for context in train.values("context"))
    any_faulty = model.settings.exclude_faulty and any(map(faulty_channels, contexts))
    return model.settings.encoder == "spatiotemporal" and not any_faulty


def _fit_bound(model: HDClassifier, train: Recordings) -> HDClassifier:
    """Pooling would lose the contexts that windows are bound with, and ``fit`` goes one by one."""
    pipeline = empty_pipeline(model, train)
    bound, labels = [], []
    for context in train.values("context"):
        recordings = train.select(context=context)
        windows = pipeline.windows(recordings)
        bound.append(learning.bind(pipeline, pipeline.encode(windows), windows.accel(), context))
        labels.append(windows.spread(label_indices(pipeline.blueprint.labels, recordings)))
    learning.store(learning.Step(pipeline, torch.cat(bound), torch.cat(labels).numpy(), key=0))
    return from_pipeline(pipeline)
