"""The settings that ``fit`` picks, once it has seen whether the signal is raw or an envelope."""

import warnings
from typing import Any

from hdtorch.data import Recordings
from hdtorch.data.envelopes import is_envelope
from hdtorch.models.hd.settings import Settings

PICKED_BY_FIT = {"signal", "trend", "features", "encoder", "segment_ms", "window_ms"}


def suited_to(recordings: Recordings, asked: Settings) -> Settings:
    """The settings for these recordings. Of those that were given, only the encoder can change."""
    given, stated = asked.model_fields_set, asked.signal == "envelope"
    if not (stated or (asked.signal == "auto" and is_envelope(recordings))):
        return asked
    if "trend" in given or (not stated and "features" in given):
        if asked.trend != "none":
            _say(
                f"the signal looks like an envelope, most of which trend={asked.trend} removes; "
                "set trend=none, or signal=raw if it is raw EMG"
            )
        if not stated:
            return asked.changed(signal="envelope")

    picks = _picks_for_an_envelope(asked, recordings.rate)
    settings = asked.changed(
        signal="envelope", **{k: v for k, v in picks.items() if k not in given}
    )
    if settings.encoder == "covariance" and settings.trend == "none":
        settings = settings.changed(encoder="whitening")  # An envelope has no waveform to compare.
    if not stated:
        _say(
            "the signal looks like an envelope, so the model takes its level, with trend=none and "
            f"features={','.join(settings.features)}; set signal=envelope to say so, or signal=raw"
        )
    return settings


def takes_levels(settings: Settings) -> bool:
    """Whether the features are taken of an envelope's own level."""
    return settings.signal == "envelope" and settings.trend == "none"


def _picks_for_an_envelope(asked: Settings, rate: float) -> dict[str, Any]:
    samples = round(rate * asked.segment_ms / 1000)
    picks: dict[str, Any] = {"trend": "none", "features": ("mav", "damv") if samples > 1 else "mav"}
    if samples == 0 and "segment_ms" not in asked.model_fields_set:
        picks["segment_ms"] = 1000 / rate
        picks["window_ms"] = max(round(asked.window_ms * rate / 1000), 1) * 1000 / rate
    return picks


def _say(message: str) -> None:
    warnings.warn(message, stacklevel=6)
