"""Decisions as a stream of Lab Streaming Layer."""

import time
from typing import Self

from hdtorch.errors import InputError
from hdtorch.live.sources.lsl import import_pylsl
from hdtorch.models import Decision

_CHANNELS = ("label", "confidence", "strength")
_KEPT_HUNDREDS = 10  # Of decisions, for an inlet that is slow.
_LINGERING_SECONDS = 0.5


class Publisher:
    """An outlet of text, with a sample for each decision. What a decision lacks is empty."""

    def __init__(self, name: str) -> None:
        if not name.strip():
            raise InputError("the stream to publish needs a name")
        lsl = import_pylsl()
        info = lsl.StreamInfo(
            name, "Markers", len(_CHANNELS), lsl.IRREGULAR_RATE, "string", f"hdtorch {name}"
        )
        info.set_channel_labels(list(_CHANNELS))
        self._outlet = lsl.StreamOutlet(info, max_buffered=_KEPT_HUNDREDS)

    def send(self, _seconds: float, decision: Decision) -> None:
        """LSL stamps it with the time of sending."""
        label = "" if decision.label is None else str(decision.label)
        strength = "" if decision.strength is None else f"{decision.strength:.3f}"
        self._outlet.push_sample([label, f"{decision.confidence:.3f}", strength])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._outlet.have_consumers():
            time.sleep(_LINGERING_SECONDS)  # An inlet loses what it has not pulled by the end.
        del self._outlet
