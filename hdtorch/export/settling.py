"""Folding what a device has no stage for into the tables that it has."""

import copy

import torch

from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.wearings import earlier_wearings, teach_earlier_wearings
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.covariance import BANDS, CovarianceEncoder, Ring
from hdtorch.nn.memory import MAX_SLOTS
from hdtorch.ops.logarithm import OCTAVE


def as_a_device_knows(original: Pipeline) -> Pipeline:
    """A copy on the CPU, which takes what was adapted as taught, and has one angle."""
    pipeline = copy.deepcopy(original).cpu()
    pipeline.memory.commit()
    pipeline.memory.stored = pipeline.memory.prototypes
    pipeline.memory.unflip()
    # Wearings would spoil each other in one slot.
    add_slots(pipeline, len(earlier_wearings(pipeline)) - int((pipeline.memory.held < 0).sum()))
    teach_earlier_wearings(pipeline)
    if len(pipeline.levelling.gains):
        _take_in_gains(pipeline)
    pipeline.levelling.clear()
    pipeline.taught_levelling.clear()
    pipeline.blueprint = pipeline.blueprint.changed(unadapted=None)
    return pipeline


def add_slots(pipeline: Pipeline, wanted: int) -> None:
    """Add so many free separate slots, if that is more than none."""
    memory = pipeline.memory
    slots = len(memory.held)
    more = min(wanted, MAX_SLOTS - slots)
    if more <= 0:
        return
    for name in ("stored", "flips", "steps", "examples"):
        separate, shared = memory.get_buffer(name).split([slots, 1], 1)
        setattr(memory, name, torch.cat([separate, *[torch.zeros_like(shared)] * more, shared], 1))
    memory.held = torch.cat([memory.held, memory.held.new_full((more,), -1)])
    settings = pipeline.settings.changed(separate_slots=slots + more)
    pipeline.blueprint = pipeline.blueprint.changed(settings=settings)


def _take_in_gains(pipeline: Pipeline) -> None:
    """Expect the gains that ``adapt`` found. Under the logarithm, that costs a device nothing."""
    gains, profile, encoder = pipeline.levelling.gains, pipeline.profile, pipeline.encoder
    assert isinstance(encoder, WhiteningEncoder)
    of_inputs = pipeline.channels(gains)[: len(encoder.floor)]
    encoder.floor *= of_inputs
    encoder.projection.centre[: len(of_inputs)] += (
        (encoder.ngram * OCTAVE * of_inputs.log2()).round().int()
    )
    if isinstance(encoder, CovarianceEncoder):
        by_channel = dict(zip(pipeline.channels.kept, of_inputs.tolist(), strict=False))
        blocks = Ring(pipeline.blueprint.ring).blocks * BANDS
        for whitener, block in zip(encoder.block_whiteners(), blocks, strict=True):
            undone = whitener / torch.tensor([by_channel[channel] for channel in block])
            whitener.copy_((undone * whitener.abs().max() / undone.abs().max()).round())
    typical = gains[: profile.features, pipeline.channels.kept].median(1).values
    profile.rescale(typical)
    calibration = pipeline.blueprint.calibration.amplified(float(typical[0]))
    pipeline.blueprint = pipeline.blueprint.changed(calibration=calibration)
