"""The stages of several embeddings side by side, each with the bits that it has by itself."""

from collections.abc import Callable, Hashable, Sequence

import torch
from torch import Tensor

from hdtorch.models.embedding.module import Embedding
from hdtorch.models.embedding.windows import Windows
from hdtorch.nn import WhiteningEncoder, encoders
from hdtorch.nn.growing import with_modules
from hdtorch.nn.stacking import buffer_shapes, end_to_end, is_customised, stacked

# Turns windows into hypervectors. Lightning has one that shares the work among processes.
Encode = Callable[[Embedding, Windows], Tensor]


def encoding_kind(embedding: Embedding) -> Hashable | None:
    """Equal for embeddings that can encode together. ``None`` if a user's code has a part."""
    encoder, channels = embedding.encoder, embedding.channels
    if (shapes := buffer_shapes(encoder)) is None or is_customised(channels):
        return None
    sizes = encoder.dim, encoder.ngram, embedding.equalizer.rows, embedding.in_integers
    layout = channels.layout if any(channels.rotation) else None
    mapping = embedding.blueprint.ring, channels.paired, channels.mirror_neighbours, layout
    return shapes, sizes, channels.channels, channels.rotation, repr(mapping)


def table_numbers(embedding: Embedding) -> int:
    """About how many numbers its items are, once a back end of plain torch has unpacked them."""
    return embedding.encoder.channels * embedding.encoder.dim


def calibrate(
    embeddings: Sequence[Embedding],
    windows: Sequence[Windows],
    classes: Sequence[Tensor],
    device: torch.device,
) -> None:
    """Fit the encoders, which are of one kind, to their training windows and classes."""
    samples = [
        encoders.Sample(embedding.channels(own.features), own.starts, labels)
        for embedding, own, labels in zip(embeddings, windows, classes, strict=True)
    ]
    whitening = [
        each.encoder
        for each in embeddings
        if type(each.encoder).calibrate is WhiteningEncoder.calibrate
    ]
    if whitening:
        encoders.calibrate_together(whitening, samples, device)  # type: ignore[arg-type]
    else:
        for embedding, sample in zip(embeddings, samples, strict=True):
            embedding.encoder.calibrate(*sample)


def encode(
    embeddings: Sequence[Embedding], windows: Sequence[Windows], device: torch.device
) -> list[Tensor]:
    """Each one's ``(windows, words)``, on ``device``. The embeddings are of one kind."""
    first = embeddings[0]
    if len(embeddings) == 1 and first.device == device:  # It needs no leading dimension.
        return [first.encode(*windows)]
    features, starts = end_to_end(
        [each.features for each in windows], [each.starts for each in windows]
    )
    together = with_modules(first, encoder=stacked([each.encoder for each in embeddings], device))
    vectors = together.encode(Windows(features.to(device), starts, [], windows[0].ngram))
    return [own[: len(each.starts)] for own, each in zip(vectors, windows, strict=True)]
