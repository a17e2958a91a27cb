"""Small encoders, contexts and memories that have learned, and a network of all three."""

import torch

from hdtorch import nn, ops
from hdtorch.nn.covariance import CovarianceEncoder, Ring

DIM, CHANNELS, NGRAM, SEGMENTS = 200, 4, 3, 62
ENCODERS = ["spatiotemporal", "whitening", "covariance"]
WINDOWS = SEGMENTS - NGRAM + 1
LABELS = torch.arange(WINDOWS) * 3 // WINDOWS


def randn(*shape, seed=0):
    return torch.randn(shape, generator=torch.Generator().manual_seed(seed))


def features_for(kind, seed=0):
    """``(SEGMENTS, inputs)``: amplitudes, and for covariance two matrices' lower triangles."""
    gains = randn(3, 1, 1, CHANNELS).mul(0.5).exp()[torch.arange(SEGMENTS) * 3 // SEGMENTS]
    samples = randn(SEGMENTS, 2, 20, CHANNELS, seed=seed) * gains
    amplitudes = samples.abs().mean(2).flatten(1)
    if kind != "covariance":
        return amplitudes
    rows, columns = torch.tril_indices(CHANNELS, CHANNELS)
    return torch.cat([amplitudes, (samples.mT @ samples)[..., rows, columns].flatten(1)], 1)


def encoder_for(kind, seed=0, features=None, dim=DIM):
    if kind == "spatiotemporal":
        encoder = nn.SpatioTemporalEncoder(2 * CHANNELS, dim, NGRAM, seed=seed)
    elif kind == "whitening":
        encoder = nn.WhiteningEncoder(2 * CHANNELS, dim, NGRAM, seed=seed)
    else:
        encoder = CovarianceEncoder(2 * CHANNELS, Ring(range(CHANNELS)), dim, NGRAM, seed=seed)
    features = features_for(kind, seed) if features is None else features
    encoder.calibrate(features, torch.arange(WINDOWS), LABELS)
    return encoder


def context_for(kind, seed=0, has_accel=True):
    if kind == "none":
        return nn.Context()
    context = (nn.OrthogonalContext if kind == "orthogonal" else nn.AccelerometerContext)(
        DIM, seed=seed
    )
    context.calibrate(randn(5, 3))
    for key in (4, 1 << 30):
        context.learn(randn(2, 3, seed=key) if has_accel else None, key)  # Two make many ties.
    return context


class Network(torch.nn.Module):
    """Features to distances. The memory has an open step, which evicts an earlier one."""

    def __init__(self, encoder, context="none", rule=None, seed=0, key=None, relaxed=False):
        super().__init__()
        self.key, self.is_relaxed = key, relaxed
        self.encoder, self.context = encoder_for(encoder, seed), context_for(context, seed)
        self.memory = nn.PrototypeMemory(4, DIM, superposition=rule, separate_slots=1, seed=seed)
        for step in range(4):
            self.memory.learn(ops.random(6, DIM, seed=step), torch.arange(6) % 3, step)

    def forward(self, features, accel):
        modules = self.encoder, self.context, self.memory
        encode, bind, search = (each.relaxed if self.is_relaxed else each for each in modules)
        bound = bind(encode(features), accel, self.key)
        return torch.stack([search(each) for each in bound]).amin(0)
