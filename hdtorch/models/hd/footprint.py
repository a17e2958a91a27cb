"""How much memory a classifier takes: as Zhou et al. 2021 count it, and as it is stored."""

from typing import NamedTuple

from torch.nn import Module

from hdtorch.errors import choose, require_range
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn import AutomatonItems, Encoder, WhiteningEncoder
from hdtorch.nn.context import CLASSIFIER_DIM


class Footprint(NamedTuple):
    """The memory of an HD classifier, as Zhou et al. 2021 count it.

    Attributes:
        parameters: the bits of the prototypes, as in their Table I.
        scratch: the bits for encoding and training.

    >>> Footprint(parameters=130_000, scratch=140_032).total
    270032
    """

    parameters: int
    scratch: int

    @property
    def total(self) -> int:
        """All bits, as in their Table II."""
        return self.parameters + self.scratch


def _counter_bits(count: int) -> int:
    """floor(log2(count + 1)) + 1, as in the tables; one line of the paper's text rounds up."""
    return (count + 1).bit_length()


def footprint(
    *,
    superposition: str,
    context: str = "none",
    separate_slots: int = 0,
    dim: int = 10_000,
    classes: int = 13,
    contexts: int = 8,
    examples: int = 240,
    ngram: int = 5,
) -> Footprint:
    """The footprint by Zhou et al. 2021, Tables I and II. The default sizes are the paper's.

    With a separate slot for every context there is no shared slot, as in the paper's totals,
    although the formula in its table would count one.

    Args:
        superposition: ``"examples"``, ``"prototypes"``, ``"merge"`` or ``"mask"``.
        context: ``"none"``, ``"accelerometer"`` or ``"orthogonal"``.
        separate_slots: the contexts that keep prototypes of their own.
        dim: the bits in a hypervector.
        classes: the number of gestures.
        contexts: the number of contexts.
        examples: the training windows of each class in each context.
        ngram: the segments in a window.

    Returns:
        The bits of the prototypes and of the scratch space.

    >>> footprint(superposition="merge", context="accelerometer").total
    270032
    """
    require_range("separate_slots", separate_slots, 0, contexts)
    shared = contexts - separate_slots
    shared_bits = {
        "examples": _counter_bits(examples * shared),
        "prototypes": _counter_bits(shared),
        "merge": 1,
        "mask": 1,
    }
    context_bits = {"none": 0, "accelerometer": dim, "orthogonal": dim + CLASSIFIER_DIM * contexts}
    shared_width = choose("superposition", superposition, shared_bits)
    if shared == 0:
        shared_width = 0
    encoding = dim * ngram + 32 + choose("context", context, context_bits)
    training = dim * _counter_bits(examples)
    return Footprint(dim * classes * (shared_width + separate_slots), encoding + training)


def inference_bytes(pipeline: Pipeline) -> int:
    """The bytes of the filled prototypes, and of the encoder's and the context's tables."""
    prototypes = pipeline.memory.prototypes.numpy(force=True)
    filled = int(prototypes.any(-1).sum())
    total = filled * prototypes[0, 0].nbytes + _encoder_bytes(pipeline.encoder)
    # Without an accelerometer, all that a context needs follows from the seed.
    if pipeline.blueprint.calibration.accel_scale is not None:
        total += _state_bytes(pipeline.context)
    return total


def _encoder_bytes(encoder: Encoder) -> int:
    items = dict(encoder.named_children()).get("items")
    if isinstance(items, AutomatonItems):
        return items.vectors[0].nbytes  # The other vectors follow from the first.
    if isinstance(encoder, WhiteningEncoder):
        return _state_bytes(encoder) + len(encoder.log_table)
    return _state_bytes(encoder)


def _state_bytes(module: Module) -> int:
    return sum(tensor.nbytes for tensor in module.state_dict().values())
