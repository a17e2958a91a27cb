"""Folding what a device has no stage for into the tables that it has."""

import copy

from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.wearings import teach_earlier_wearings
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.logarithm import OCTAVE


def as_a_device_knows(original: Pipeline) -> Pipeline:
    """A copy on the CPU, which takes what was adapted as taught, and has one angle."""
    pipeline = copy.deepcopy(original).cpu()
    pipeline.memory.commit()
    pipeline.memory.stored = pipeline.memory.prototypes
    pipeline.memory.unflip()
    teach_earlier_wearings(pipeline)
    if len(pipeline.levelling.gains):
        _take_in_gains(pipeline)
    pipeline.levelling.clear()
    pipeline.blueprint = pipeline.blueprint.changed(unadapted=None)
    return pipeline


def _take_in_gains(pipeline: Pipeline) -> None:
    """Expect the gains that ``adapt`` found. Under the logarithm, that costs a device nothing."""
    gains, profile, encoder = pipeline.levelling.gains, pipeline.profile, pipeline.encoder
    assert isinstance(encoder, WhiteningEncoder)
    of_inputs = pipeline.channels(gains)[: len(encoder.floor)]
    encoder.floor *= of_inputs
    encoder.projection.centre[: len(of_inputs)] += (
        (encoder.ngram * OCTAVE * of_inputs.log2()).round().int()
    )
    typical = gains[: profile.features, pipeline.channels.kept].median(1).values
    profile.rescale(typical)
    calibration = pipeline.blueprint.calibration.amplified(float(typical[0]))
    pipeline.blueprint = pipeline.blueprint.changed(calibration=calibration)
