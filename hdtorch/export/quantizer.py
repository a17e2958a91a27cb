"""The integer model, which runs in torch and is the specification of the device."""

import copy
import math
from dataclasses import replace
from inspect import isfunction
from numbers import Real
from typing import TypeVar, cast

import torch

from hdtorch.errors import InputError, require_range, warn
from hdtorch.export.device.encoders import adapt_to_integers, require_description
from hdtorch.export.settling import (
    as_a_device_knows,
    calibration_on_a_device,
    set_slots,
    used_slots,
)
from hdtorch.models import HDClassifier
from hdtorch.models.classifier import from_pipeline
from hdtorch.models.contract.samples import input_scale
from hdtorch.models.contract.windowed import WindowedClassifier
from hdtorch.models.embedding.blueprint import Calibration
from hdtorch.models.embedding.calibration import choose_fixed_point, sees_level
from hdtorch.models.embedding.parts import Parts
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.settings import CUSTOM, Settings
from hdtorch.nn.features import ABSOLUTE_SUMS
from hdtorch.nn.fixed_point import FixedPoint, conversion_of
from hdtorch.nn.slots import MAX_SLOTS, SUM_LIMIT

FEATURE_BITS = 16
_LEAST_STEPS = 32
_COSTLY_OFFSETS = 16  # Times a channel's swing, which leaves it under 10 bits.

Adc = tuple[float, float]  # The scale and the offset.
Quantized = TypeVar("Quantized", bound=WindowedClassifier)


def quantize(
    model: Quantized,
    *,
    spare_slots: int = 1,
    adc_scale: float | None = None,
    adc_offset: float = 0,
) -> Quantized:
    """Make a copy that computes and learns exactly as the exported device does.

    Its features are integers, its counters saturate, and its updates are not refined. The contexts
    that it has now are protected from eviction. It has one angle, so each wearing from before an
    ``update`` that aligned becomes one more context.

    Args:
        model: a fitted HD or evolved classifier. It is not changed.
        spare_slots: how many of the model's empty separate slots to keep. Each costs a device RAM.
        adc_scale: one step of the device's ADC, in the units of the recordings. With it, the device
            takes the ADC's own readings, and this model rounds its samples to those.
        adc_offset: the sample that a reading of 0 stands for.

    Returns:
        The integer model, on the CPU.

    >>> import hdtorch
    >>> data = hdtorch.simulate(positions=1)
    >>> quantize(hdtorch.HDClassifier().fit(data)).score(data) > 0.9
    True
    """
    adc = _checked_adc(adc_scale, adc_offset)
    if isinstance(model, HDClassifier):
        _warn_of_losses(model.pipeline, adc)
        return cast(Quantized, quantize_hd(model, spare_slots, device_arithmetic(model, adc)))
    if not isinstance(model, WindowedClassifier):
        raise InputError(f"a {type(model).__name__} cannot be quantized or exported")
    if adc is not None:
        raise InputError("an evolved classifier takes 16-bit codes alone; leave out adc_scale")
    return copy.deepcopy(model)  # It computes in integers already.


def quantize_hd(model: HDClassifier, spare_slots: int, arithmetic: FixedPoint) -> HDClassifier:
    require_range("spare_slots", spare_slots, 0, MAX_SLOTS)
    source, parts = as_a_device_knows(model.pipeline), _custom_parts(model.pipeline)
    settings, rest = _device_settings(source, spare_slots), rest_index(source)
    set_slots(source, settings.separate_slots)
    blueprint = source.blueprint.changed(
        settings=settings, fixed_point=arithmetic, fixed_rest=-1 if rest is None else rest
    )
    integer = Pipeline(blueprint, parts)
    integer.load_state_dict(_device_state(source))
    if not source.in_integers:
        _rescale(integer)
    integer.profile.count_in_ones()
    return from_pipeline(integer, **parts)


def device_arithmetic(model: HDClassifier, adc: Adc | None) -> FixedPoint:
    """That of the model, if it is in integers already; or else one that suits its calibration."""
    blueprint, settings = model.pipeline.blueprint, model.settings
    calibration, keeps_level = calibration_on_a_device(model.pipeline), sees_level(settings)
    if adc is not None and not keeps_level:  # Codes then need no room for the offsets.
        calibration = _without_offsets(calibration)
    chosen = blueprint.fixed_point or choose_fixed_point(
        settings, blueprint.rate, calibration, FEATURE_BITS, keeps_level
    )
    arithmetic = replace(chosen, follows_offset=not keeps_level, adc=adc or chosen.adc)
    conversion_of(arithmetic)  # It refuses an ADC that does not suit the recordings.
    return arithmetic


def _checked_adc(scale: float | None, offset: float) -> Adc | None:
    if scale is None and offset == 0:
        return None
    if scale is None:
        raise InputError("adc_offset needs adc_scale; give 1 if the recordings hold readings")
    if not all(isinstance(each, Real) and math.isfinite(each) for each in (scale, offset)):
        raise InputError(f"adc_scale and adc_offset must be numbers, not {scale!r} and {offset!r}")
    return float(scale), float(offset)


def _warn_of_losses(pipeline: Pipeline, adc: Adc | None) -> None:
    if len(pipeline.equalizer.noise):
        warn(
            "a device cannot take out the noise that adapt has found; improve the electrodes' "
            "contact, or call undo_adapt and then update before you export"
        )
    measured = pipeline.blueprint.calibration
    if adc is not None and measured.swing and abs(adc[0]) * _LEAST_STEPS > measured.swing:
        warn(
            f"the whole training signal spans {measured.swing / abs(adc[0]):.2g} steps of "
            f"adc_scale={adc[0]:g}; check that it is in the units of the recordings"
        )
    could_be_finer = adc is None and not pipeline.in_integers
    if could_be_finer and measured.swing and not sees_level(pipeline.settings):
        span, scale = measured.samples.high - measured.samples.low, input_scale(measured.samples)[0]
        if span > _COSTLY_OFFSETS * measured.swing and (scale < 1 or not measured.samples.whole):
            warn(
                "the channels' offsets take up most of the 16-bit codes; give adc_scale, so that "
                "the device takes its ADC's readings and removes the offsets first"
            )


def _device_settings(source: Pipeline, spare_slots: int) -> Settings:
    settings, used = source.settings, used_slots(source)
    protected, most = settings.protected_slots, settings.separate_slots
    if protected and source.blueprint.is_quantized:  # It has lost the slots that were not spare.
        most = min(max(most, protected + spare_slots), MAX_SLOTS)
    slots = min(most, max(used, protected) + spare_slots)
    if protected == 0 and settings.eviction == "oldest":  # Random eviction is the papers' method.
        protected = max(min(used, slots - 1), 0)  # One slot is always left for the latest context.
    return settings.changed(
        feature_bits=settings.feature_bits or FEATURE_BITS,
        refine_passes=0,
        separate_slots=slots,
        protected_slots=min(protected, slots),
    )


def _without_offsets(measured: Calibration) -> Calibration:
    """As if all channels had swung about one level."""
    samples, swing = measured.samples, measured.swing
    if not swing or samples.high - samples.low < 2 * swing:
        return measured
    middle = (samples.high + samples.low) / 2
    return measured.changed(
        samples=samples.changed(low=middle - swing / 2, high=middle + swing / 2)
    )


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


def _device_state(source: Pipeline) -> dict[str, torch.Tensor]:
    """With sums of 16 bits, and without what only refinement and turning need."""
    state = source.state_dict()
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
