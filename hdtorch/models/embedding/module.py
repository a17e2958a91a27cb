"""The one way from samples to hypervectors, for recordings and for the chunks of a stream."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import pad

from hdtorch import ops
from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.data.recordings import matched
from hdtorch.models.contract.checks import check_recordings
from hdtorch.models.embedding.blueprint import EmbeddingBlueprint
from hdtorch.models.embedding.extraction import extract
from hdtorch.models.embedding.parts import Parts, build_channel_map, build_encoder, build_extractor
from hdtorch.models.embedding.windows import Windows, accel_means
from hdtorch.models.settings import Settings, amplitude_rows
from hdtorch.nn.channels import STEPS_PER_ELECTRODE, Rotation, mixed, source_table
from hdtorch.nn.covariance import BANDS, Ring
from hdtorch.nn.encoders import encode_at
from hdtorch.nn.equalizer import Equalizer
from hdtorch.nn.extractor import Carry, FeatureExtractor, as_planned, feature_plan
from hdtorch.ops.filters import filtered, scaled
from hdtorch.quality.mains import Tones, ToneTest, tone_test

# So much is encoded at a time.
_CHUNK_BITS, _CHUNK_WINDOWS = 1 << 25, 8192
_CPU_STEADY_INPUTS, _STEADY_INPUTS = 1 << 19, 1 << 26

Signal = NDArray[np.float32]


@dataclass
class Past:
    """What a stream's chunks leave for the next, from the first unfinished window on."""

    carry: Carry = field(default_factory=Carry)
    features: Tensor | None = None
    accel: Signal | None = None
    # The test for a tone takes the samples after filters of its own.
    tone_carry: Carry = field(default_factory=Carry)
    tone_samples: Signal | None = None


class Chunk(NamedTuple):
    """The next samples of a stream. Whatever takes them advances ``past``."""

    signal: Signal
    accel: Signal | None
    context: Name | None
    past: Past


class Output(NamedTuple):
    """The windows before and after the equalizer, and what the head makes of each."""

    extracted: Windows
    windows: Windows
    values: Tensor


class Embedding(nn.Module):
    """A signal goes through ``extractor``, ``equalizer``, ``channels`` and ``encoder``.

    A model subclasses it, and defines ``head``.

    Args:
        blueprint: the settings, and what was measured of the training signal.
        parts: the user's own objects, for the settings that are ``"custom"``.
        extractor: the one that the training data went through, as a user's feature may keep state.
    """

    def __init__(
        self, blueprint: EmbeddingBlueprint, parts: Parts, extractor: FeatureExtractor | None = None
    ) -> None:
        super().__init__()
        settings, ring = blueprint.settings, Ring(blueprint.ring)
        self.blueprint = blueprint
        self.extractor = extractor or build_extractor(
            settings,
            parts,
            blueprint.rate,
            blueprint.neighbours,
            ring,
            blueprint.fixed_point,
            blueprint.calibration.baseline,
        )
        products = BANDS * ring.steps if settings.encoder == "covariance" else 0
        self.equalizer = Equalizer(len(settings.features) + products, blueprint.channels)
        self.channels = build_channel_map(blueprint)
        self.encoder = build_encoder(settings, parts, ring)

    def forward(self, signal: Recordings | Chunk) -> Output:
        extracted = self.extract(signal, with_tones=self.blueprint.guards_signal)
        windows = self.equalized(extracted)
        vectors = self.encode(windows)
        return Output(extracted, windows, self.head(vectors, windows))

    def head(self, vectors: Tensor, windows: Windows) -> Tensor:
        """A row for each of the ``(windows, words)`` hypervectors."""
        return vectors

    def extract(self, signal: Recordings | Chunk, with_tones: bool = False) -> Windows:
        """The windows of recordings, or those that a chunk ends."""
        if isinstance(signal, Chunk):
            past = signal.past
            new = self.extractor(torch.from_numpy(signal.signal).to(self.device), past.carry)
            features = new if past.features is None else torch.cat([past.features, new])
            return self.ended_by(signal, features, with_tones)
        recordings = self.matched(signal)
        self.check(recordings)
        windows = extract(self.extractor, recordings, self.settings.ngram, self.device)
        return self.annotated(windows, recordings, with_tones)

    def equalized(self, windows: Windows) -> Windows:
        if self.equalizer.setting.is_neutral:
            return windows
        return replace(windows, features=self.equalizer(windows.features))

    def windows(self, signal: Recordings | Chunk, with_tones: bool = False) -> Windows:
        return self.equalized(self.extract(signal, with_tones))

    def encode(self, windows: Windows) -> Tensor:
        """``(windows, words)`` hypervectors."""
        dim = self.settings.dim
        if len(windows.starts) == 0:
            return torch.zeros(0, ops.words(dim), dtype=torch.int32, device=self.device)
        size = max(min(_CHUNK_BITS // dim, _CHUNK_WINDOWS), 64)
        parts = [
            encode_at(self.encoder, self.channels(features), starts)
            for features, starts in windows.chunks(size)
        ]
        return parts[0] if len(parts) == 1 else torch.cat(parts, -2)

    def encode_steady(self, features: Tensor, rotations: Sequence[Rotation]) -> Tensor:
        """Encode windows whose segments are all alike, with the channels turned in several ways.

        It takes ``(windows, features, channels)``, and gives ``(rotations, windows, words)``.
        """
        (count, rows, _), ngram = features.shape, self.settings.ngram
        sources = source_table(self.channels, rotations, rows).to(self.device)
        shares = sources.new_tensor([each.steps % STEPS_PER_ELECTRODE for each in rotations])
        features = pad(features.flatten(1), (0, 1))  # A source of -1 finds this zero.
        most = _CPU_STEADY_INPUTS if features.is_cpu else _STEADY_INPUTS
        size, parts = most // (count * ngram * sources.shape[-1]) + 1, []
        for some, share in zip(sources.split(size), shares.split(size), strict=True):
            below, above = (features[:, each].transpose(0, 1) for each in some.unbind(1))
            inputs = mixed(below, above, share.view(-1, 1, 1)).flatten(0, 1)
            parts.append(self.encoder(inputs.unsqueeze(1).expand(-1, ngram, -1))[:, 0])
        return torch.cat(parts).unflatten(0, (-1, count))

    def annotated(
        self, windows: Windows, recordings: Recordings, with_tones: bool, known: Tones | None = None
    ) -> Windows:
        """With what these recordings tell of their windows, beside the features."""
        test, tonal = self.tone_test if with_tones else None, None
        if known is not None and known.test is test and not self._filters_samples:
            tonal = known.tonal
        elif test is not None:
            signals = [each.signal for each in recordings]
            if self._filters_samples:
                signals = [self._filtered(each, Carry()) for each in signals]
            tonal = test.tonal(signals, self.in_integers)
        contexts = [each.context for each in recordings]
        accels = self._accel_means([each.accel for each in recordings])
        return replace(windows, tonal=tonal, contexts=contexts, accels=accels)

    def ended_by(self, chunk: Chunk, features: Tensor, with_tones: bool) -> Windows:
        """``features`` are those of the past, followed by the chunk's."""
        past, ngram, tonal, accels = chunk.past, self.settings.ngram, None, []
        count = max(features.shape[0] - ngram + 1, 0)
        # A view would keep all of a long chunk's features.
        past.features = features[count:].clone() if count > ngram else features[count:]
        if (test := self.tone_test) is not None:
            samples = _joined(past.tone_samples, self._filtered(chunk.signal, past.tone_carry))
            past.tone_samples = samples[count * test.segment :].copy()
            if count and with_tones:
                tonal = test.tonal([samples], self.in_integers)
        if chunk.accel is not None:
            accel = _joined(past.accel, chunk.accel)
            past.accel = accel[count * self.extractor.segment :].copy()
            accels = self._accel_means([accel]) if count else []
        starts = torch.from_numpy(np.arange(count))
        return Windows(features, starts, [count], ngram, tonal, [chunk.context], accels)

    @property
    def settings(self) -> Settings:
        return self.blueprint.settings

    @property
    def device(self) -> torch.device:
        return self.equalizer.gains.device

    @property
    def in_integers(self) -> bool:
        """Whether the features are integers, so that all from there on is as on a device."""
        return self.blueprint.fixed_point is not None

    @property
    def window_samples(self) -> int:
        return self.extractor.segment * self.settings.ngram

    @cached_property
    def tone_test(self) -> ToneTest | None:
        """``None`` if hum cannot be told at this rate, or from these features."""
        if not amplitude_rows(self.settings):
            return None
        return tone_test(self.blueprint.rate, self.extractor.segment, self.settings.ngram)

    def check(self, recordings: Recordings) -> None:
        """Refuse recordings from another device, and those shorter than a window."""
        blueprint = self.blueprint
        check_recordings(recordings, blueprint.channels, blueprint.rate, self.window_samples)

    def matched(self, recordings: Recordings) -> Recordings:
        """With the channels in the order and the units of training, where they have names."""
        return matched(recordings, self.blueprint.channel_names.named)

    @property
    def _filters_samples(self) -> bool:
        return bool(self.in_integers or self.settings.notch or self.settings.bandpass)

    def _filtered(self, signal: Signal, carry: Carry) -> Signal:
        """As the features take it, so that hum which a notch removes does not count."""
        if not self._filters_samples:
            return signal
        extractor = self.extractor
        plan = feature_plan(extractor, signal.shape[1])
        samples = scaled(as_planned(extractor, torch.from_numpy(signal), carry).float(), plan)
        if plan.sections:
            samples, carry.filters = filtered(samples, plan, carry.filters)
        return samples.float().numpy()

    def _accel_means(self, accels: Sequence[Signal | None]) -> list[Tensor | None]:
        if (scale := self.blueprint.calibration.accel_scale) is None:
            return []
        return accel_means(accels, scale, self.extractor.segment, self.settings.ngram)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Moves to a device, but ignores casts such as ``half()``, which would change the bits."""

        def keeping_type(tensor: Tensor) -> Tensor:
            changed = fn(tensor)
            return changed if changed.dtype == tensor.dtype else tensor.to(changed.device)

        return super()._apply(keeping_type, recurse)


def _joined(earlier: Signal | None, later: Signal) -> Signal:
    return later if earlier is None else np.concatenate([earlier, later])
