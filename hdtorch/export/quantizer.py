"""The integer model, which runs in torch and is the specification of the device."""

import copy
import warnings
from inspect import isfunction
from typing import TypeVar, cast

import torch

from hdtorch.errors import InputError, require_range
from hdtorch.export.device.encoders import adapt_to_integers, require_description
from hdtorch.export.settling import as_a_device_knows
from hdtorch.models import HDClassifier
from hdtorch.models.classifier import from_pipeline
from hdtorch.models.contract.windowed import WindowedClassifier
from hdtorch.models.hd.calibration import choose_fixed_point
from hdtorch.models.hd.parts import Parts
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.settings import CUSTOM
from hdtorch.nn.features import ABSOLUTE_SUMS
from hdtorch.nn.memory import MAX_SLOTS, SHARED, SUM_LIMIT

_FEATURE_BITS = 16

Quantized = TypeVar("Quantized", bound=WindowedClassifier)


def quantize(model: Quantized, *, spare_slots: int = 1) -> Quantized:
    """Make a copy that computes and learns exactly as the exported device does.

    Its features are integers, its counters saturate, and its updates are not refined. It has one
    angle, so each wearing from before an ``update`` that aligned becomes one more context.

    Args:
        model: a fitted HD or evolved classifier. It is not changed.
        spare_slots: how many of the model's empty separate slots to keep. Each costs a device RAM.

    Returns:
        The integer model, on the CPU.

    >>> import hdtorch
    >>> data = hdtorch.simulate(positions=1)
    >>> quantize(hdtorch.HDClassifier().fit(data)).score(data) > 0.9
    True
    """
    if isinstance(model, HDClassifier):
        if len(model.pipeline.levelling.noise):
            warnings.warn(
                "a device cannot take out the noise that adapt has found; improve the electrodes' "
                "contact, or call undo_adapt and then update before you export",
                stacklevel=2,
            )
        return cast(Quantized, quantize_hd(model, spare_slots))
    if isinstance(model, WindowedClassifier):
        return copy.deepcopy(model)  # An evolved classifier computes in integers already.
    raise InputError(f"a {type(model).__name__} cannot be quantized or exported")


def quantize_hd(
    model: HDClassifier, spare_slots: int, keep_level: bool | None = None
) -> HDClassifier:
    require_range("spare_slots", spare_slots, 0, MAX_SLOTS)
    source = as_a_device_knows(model.pipeline)
    blueprint, parts = source.blueprint, _custom_parts(source)
    feature_bits = source.settings.feature_bits or _FEATURE_BITS
    used_slots = int((source.memory.held >= 0).sum())
    settings = source.settings.changed(
        feature_bits=feature_bits,
        refine_passes=0,
        separate_slots=min(source.settings.separate_slots, used_slots + spare_slots),
    )
    fixed_point = blueprint.fixed_point or choose_fixed_point(
        settings, blueprint.rate, blueprint.calibration, feature_bits, keep_level
    )
    integer = Pipeline(blueprint.changed(settings=settings, fixed_point=fixed_point), parts)
    integer.load_state_dict(_trimmed_state(source, settings.separate_slots))
    if blueprint.fixed_point is None:
        _rescale(integer)
    return from_pipeline(integer, **parts)


def _custom_parts(pipeline: Pipeline) -> Parts:
    """The user's own objects. Those that no device has code for are refused."""
    settings = pipeline.settings
    if settings.context == CUSTOM:
        raise _no_device_code("context", pipeline.context)
    if settings.superposition == CUSTOM:
        raise _no_device_code("superposition", pipeline.memory.superposition)
    if CUSTOM in settings.features:
        raise _no_device_code(
            "feature", pipeline.extractor.features[settings.features.index(CUSTOM)]
        )
    if settings.encoder == CUSTOM:
        require_description(pipeline.encoder)
        return {"encoder": pipeline.encoder}
    if settings.items == CUSTOM:
        return {"items": pipeline.encoder.items}
    return {}


def _no_device_code(role: str, part: object) -> InputError:
    name = part.__name__ if isfunction(part) else type(part).__name__
    return InputError(f"the custom {role} {name} has no device code, so it cannot be quantized")


def _trimmed_state(source: Pipeline, separate_slots: int) -> dict[str, torch.Tensor]:
    """Separate slots fill in order, so the ones that are cut off are empty."""
    state, kept_slots = source.state_dict(), [*range(separate_slots), SHARED]
    for name in ("memory.stored", "memory.flips", "memory.steps", "memory.examples"):
        state[name] = state[name][:, kept_slots]
    state["memory.held"] = state["memory.held"][:separate_slots]
    state["memory.sums"] = state["memory.sums"].clamp(-SUM_LIMIT, SUM_LIMIT)
    for name in state:
        if name.startswith(("refiner.", "examples.")):
            state[name] = state[name][:0]
    return state


def _rescale(pipeline: Pipeline) -> None:
    """Move what was calibrated on float features into the units of the integer ones."""
    blueprint, fixed_point = pipeline.blueprint, pipeline.extractor.fixed_point
    assert fixed_point is not None
    names, units = pipeline.settings.features, []
    for name, shift in zip(names, fixed_point.shifts(len(names)), strict=True):
        per_sum = fixed_point.scale * 2.0 ** (fixed_point.fraction_bits - shift)
        units.append(per_sum * ABSOLUTE_SUMS[name].divisor(pipeline.extractor.segment))
    active_level = blueprint.calibration.active_level * units[0]
    pipeline.blueprint = blueprint.changed(
        calibration=blueprint.calibration.changed(active_level=active_level)
    )
    by_feature = torch.tensor(units, dtype=torch.float32)
    pipeline.profile.rescale(by_feature)
    adapt_to_integers(pipeline.encoder, by_feature.repeat_interleave(len(pipeline.channels.kept)))
