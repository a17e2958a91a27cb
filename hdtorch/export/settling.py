"""Folding what a device has no stage for into the tables that it has."""

import copy

import torch
from torch import Tensor

from hdtorch.models.embedding.blueprint import Calibration
from hdtorch.models.hd import learning
from hdtorch.models.hd.guesses import take_guesses_as_taught
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.channels import Rotation
from hdtorch.nn.context import context_key
from hdtorch.nn.covariance import BANDS, CovarianceEncoder, Ring
from hdtorch.nn.memory import editing
from hdtorch.nn.slots import FREE, MAX_SLOTS
from hdtorch.ops.logarithm import OCTAVE


def as_a_device_knows(original: Pipeline) -> Pipeline:
    """A copy on the CPU, which takes what was adapted or guessed as taught, and has one angle."""
    pipeline = copy.deepcopy(original).cpu()
    pipeline.memory.commit()
    pipeline.memory.stored = pipeline.memory.prototypes
    pipeline.memory.unflip()
    take_guesses_as_taught(pipeline.memory)
    _teach_earlier_rotations(pipeline)
    if len(pipeline.equalizer.gains):
        _take_in_gains(pipeline)
    neutral = pipeline.equalizer.setting.neutral()
    pipeline.equalizer = pipeline.equalizer.set_to(neutral)
    pipeline.taught_equalizer = pipeline.equalizer.set_to(neutral)
    pipeline.blueprint = pipeline.blueprint.changed(rotations=[], unadapted=None)
    return pipeline


def calibration_on_a_device(pipeline: Pipeline) -> Calibration:
    """A device takes the signal with the gains that the equalizer undoes."""
    measured, has_gains = pipeline.blueprint.calibration, len(pipeline.equalizer.gains) > 0
    return measured.amplified(float(_typical_gains(pipeline)[0])) if has_gains else measured


def set_slots(pipeline: Pipeline, separate_slots: int) -> None:
    with editing(pipeline.memory) as slots:
        slots.resize(separate_slots)
    settings = pipeline.settings.changed(separate_slots=separate_slots)
    pipeline.blueprint = pipeline.blueprint.changed(settings=settings)


def used_slots(pipeline: Pipeline) -> int:
    return int((pipeline.memory.held != FREE).sum())


def _teach_earlier_rotations(pipeline: Pipeline) -> None:
    """Learn each as one more context, in a slot of its own so that they do not spoil each other."""
    earlier = pipeline.earlier_rotations
    if (needed := used_slots(pipeline) + len(earlier)) > len(pipeline.memory.held):
        set_slots(pipeline, min(needed, MAX_SLOTS))
    for number, rotation in enumerate(earlier, 1):
        vectors, classes = _examples_as_if_worn(pipeline, rotation)
        context = f"earlier wearing {number}"
        bound = learning.bind(pipeline, vectors, None, context)
        learning.store(learning.Step(pipeline, bound, classes.cpu().numpy(), context_key(context)))


def _examples_as_if_worn(pipeline: Pipeline, wanted: Rotation) -> tuple[Tensor, Tensor]:
    """Their vectors and classes, as a model at the present rotation sees a band at ``wanted``."""
    examples, present, vectors, classes = pipeline.examples, pipeline.channels.rotation, [], []
    for of_class in examples.by_class().values():
        # A gesture that was never shown at that rotation is taken from its latest one.
        shown = wanted if wanted in of_class else list(of_class)[-1]
        rows, rotation = of_class[shown], shown @ wanted.inverse() @ present
        vectors.append(pipeline.encode_steady(examples.features[rows], [rotation])[0])
        classes.append(examples.classes[rows])
    return torch.cat(vectors), torch.cat(classes)


def _take_in_gains(pipeline: Pipeline) -> None:
    """Expect the gains that ``adapt`` found. Under the logarithm, that costs a device nothing."""
    gains, profile, encoder = pipeline.equalizer.gains, pipeline.profile, pipeline.encoder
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
    profile.rescale(_typical_gains(pipeline))
    pipeline.blueprint = pipeline.blueprint.changed(calibration=calibration_on_a_device(pipeline))


def _typical_gains(pipeline: Pipeline) -> Tensor:
    """Of each named feature."""
    gains = pipeline.equalizer.gains[: pipeline.profile.features]
    return gains[:, pipeline.channels.kept].median(1).values
