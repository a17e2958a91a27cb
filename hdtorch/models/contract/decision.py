"""What a classifier makes of one window."""

from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

from hdtorch.data.names import Name

REJECTED = -1  # In place of a label's index.


class Reason(IntEnum):
    """Why a window is rejected. Of several, the greatest is given. C has the same numbers."""

    NONE = 0
    FORGOTTEN = 1
    UNSURE = 2
    UNTAUGHT = 3
    DISTANT = 4
    MAINS = 5
    FAULTS = 6


class _Choice(NamedTuple):
    label: Name | None
    distance: int
    margin: int
    confidence: float


class Decision(_Choice):
    """What the model makes of one window. As a tuple, it is the first four of these.

    Attributes:
        label: the gesture, after rejection and any steadying, or ``None`` if it is rejected.
        distance: the distance to the nearest class, in bits.
        margin: how many bits further away the runner-up is.
        confidence: the margin as a share of the runner-up's distance, from 0 to 1.
        strength: how hard the gesture is made, from 0 at rest to 1 at its strongest in training.
            It is 0 for a rejected window, and ``None`` where the model has no measure of it.
        faults: the channels that are unlike the training signal, each ``"flat"``, ``"noisy"``,
            ``"faint"`` or ``"loud"``.
        reason: why the label is ``None``, or else ``None``. It is the guard that rejected the
            window, which is ``"faults"``, ``"mains"``, ``"distant"`` or ``"untaught"``; or
            ``"unsure"``, below ``min_confidence``; or ``"forgotten"``, for a class that a device
            has forgotten. A live source adds ``"no signal"`` and ``"stopped"``.
        time: on a live source, when the window's last sample came, as ``time.time`` gives it.
            It is ``None`` for recordings, also if they are replayed.

    >>> import hdtorch
    >>> data = hdtorch.simulate(positions=1)
    >>> decision = hdtorch.HDClassifier().fit(data).decide(data[0])[0]
    >>> decision.label, decision.margin > 0, decision.strength
    ('rest', True, 0.0)
    """

    # They are no fields, because programs unpack a decision into four.
    strength: float | None = None
    reason: str | None = None
    time: float | None = None

    @cached_property
    def faults(self) -> dict[int, str]:
        """Each faulty channel's fault, by the channel's number."""
        return {}


def stop(reason: str) -> Decision:
    """A rejection that no window led to."""
    decision = Decision(None, 0, 0, 0.0)
    decision.strength, decision.reason = 0.0, reason
    return decision


def faults_as_text(decision: Decision) -> str:
    """Such as ``"3 flat; 5 noisy"``."""
    return "; ".join(f"{channel} {fault}" for channel, fault in decision.faults.items())


def as_record(seconds: float, decision: Decision) -> dict[str, Any]:
    """A decision and the time at which its window ends, in values that JSON can hold."""
    record = {
        "seconds": round(seconds, 3),
        "label": decision.label,
        "distance": decision.distance,
        "margin": decision.margin,
        "confidence": round(decision.confidence, 3),
        "strength": None if decision.strength is None else round(decision.strength, 3),
        "faults": decision.faults,
        "reason": decision.reason,
    }
    return record if decision.time is None else record | {"time": round(decision.time, 3)}
