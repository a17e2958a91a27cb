"""The integer model, which runs in torch and is the specification of the device."""

import copy
from typing import Any

import torch

import hdtorch
from hdtorch.errors import InputError, require_range
from hdtorch.models import HDClassifier
from hdtorch.models.calibration import choose_fixed_point
from hdtorch.models.classifier import holding
from hdtorch.models.pipeline import Pipeline
from hdtorch.models.settings import CUSTOM
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.features import ABSOLUTE_SUMS
from hdtorch.nn.memory import MAX_SLOTS, SUM_LIMIT

_FEATURE_BITS = 16


def quantize(model: Any, *, spare_slots: int = 1) -> Any:
    """A copy that computes and learns exactly as the exported device does.

    Its features are integers, its counters saturate, and its updates are not refined.

    Args:
        spare_slots: of the model's empty separate slots, how many to keep. Each costs a device RAM.
    """
    if not isinstance(model, HDClassifier):
        if isinstance(model, hdtorch.evolvable.classifier.EvolvedClassifier):
            return copy.deepcopy(model)  # It computes in integers already.
        raise InputError(f"a {type(model).__name__} cannot be quantized or exported")
    require_range("spare_slots", spare_slots, 0, MAX_SLOTS)
    source = copy.deepcopy(model.pipeline).cpu()
    source.memory.commit()
    _refuse_unsupported(source)
    settings, blueprint = source.settings, source.blueprint
    used = int((source.memory.held >= 0).sum())
    settings = settings.changed(
        feature_bits=settings.feature_bits or _FEATURE_BITS,
        refine_passes=0,
        separate_slots=min(settings.separate_slots, used + spare_slots),
    )
    fixed_point = blueprint.fixed_point or choose_fixed_point(blueprint, _FEATURE_BITS)
    parts = {"items": source.encoder.items} if settings.items == CUSTOM else {}
    integer = Pipeline(blueprint.changed(settings=settings, fixed_point=fixed_point), parts)
    integer.load_state_dict(_trimmed_state(source, settings.separate_slots))
    if blueprint.fixed_point is None:
        _rescale(integer)
    return holding(integer, **parts)


def _refuse_unsupported(pipeline: Pipeline) -> None:
    settings = pipeline.settings
    for name in ("encoder", "context", "superposition"):
        if getattr(settings, name) == CUSTOM:
            raise InputError(f"a custom {name} has no device code, so it cannot be quantized")
    if (
        settings.encoder == "spatiotemporal"
        and len(settings.features) > 1
        and not settings.feature_bits
    ):
        raise InputError(
            "integer sums would change the balance of several features in the spatiotemporal "
            "encoder; train with one feature, or with feature_bits=16"
        )


def _trimmed_state(source: Pipeline, separate_slots: int) -> dict[str, torch.Tensor]:
    """Separate slots fill in order, so the ones that are cut off are empty."""
    state = source.state_dict()
    for name in ("stored", "steps", "examples"):
        state[f"memory.{name}"] = state[f"memory.{name}"][:, [*range(separate_slots), -1]]
    state["memory.held"] = state["memory.held"][:separate_slots]
    state["memory.sums"] = state["memory.sums"].clamp(-SUM_LIMIT, SUM_LIMIT)
    for name in source.refiner.growing:
        state[f"refiner.{name}"] = state[f"refiner.{name}"][:0]
    return state


def _rescale(pipeline: Pipeline) -> None:
    """Move what was calibrated on float features into the units of the integer ones."""
    fixed_point, calibration = pipeline.extractor.fixed_point, pipeline.blueprint.calibration
    assert fixed_point is not None
    per_sum = fixed_point.scale * 2.0 ** (fixed_point.fraction_bits - fixed_point.shift)
    segment = pipeline.extractor.segment
    units = [per_sum * ABSOLUTE_SUMS[name].divisor(segment) for name in pipeline.settings.features]
    level = calibration.active_level * units[0]
    pipeline.describe(calibration=calibration.changed(active_level=level))
    if isinstance(pipeline.encoder, WhiteningEncoder):
        by_feature = torch.tensor(units, dtype=torch.float32)
        pipeline.encoder.rescale(by_feature.repeat_interleave(len(pipeline.channels.kept)))
