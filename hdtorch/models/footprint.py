"""How much memory a classifier takes: as Zhou et al. 2021 count it, and as it is stored."""

from typing import NamedTuple

from hdtorch.errors import choose, require_range
from hdtorch.models.pipeline import Pipeline
from hdtorch.nn import AutomatonItems, WhiteningEncoder
from hdtorch.nn.context import CLASSIFIER_DIM


class Footprint(NamedTuple):
    """Bits for the prototypes (Table I), and for encoding and training beside them."""

    parameters: int
    scratch: int

    @property
    def total(self) -> int:
        """Table II."""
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
        examples: for each class in each context.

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
    per_element = choose("superposition", superposition, shared_bits) * (shared > 0)
    encoding = dim * ngram + 32 + choose("context", context, context_bits)
    return Footprint(
        dim * classes * (per_element + separate_slots), encoding + dim * _counter_bits(examples)
    )


def inference_bytes(pipeline: Pipeline) -> int:
    """Filled prototypes, and the encoder's and context's tables. An automaton needs one row."""
    row = pipeline.memory.stored[0, 0].nbytes
    encoder = sum(tensor.nbytes for tensor in pipeline.encoder.state_dict().values())
    if isinstance(getattr(pipeline.encoder, "items", None), AutomatonItems):
        encoder = row
    elif isinstance(pipeline.encoder, WhiteningEncoder):
        encoder += len(pipeline.encoder.log_table)
    context = sum(tensor.nbytes for tensor in pipeline.context.state_dict().values())
    if pipeline.blueprint.calibration.accel_scale is None:
        context = 0  # Orthogonal vectors follow from the seed.
    return int(pipeline.memory.prototypes.any(-1).sum()) * row + encoder + context
