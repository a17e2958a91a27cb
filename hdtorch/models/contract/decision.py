"""What a classifier makes of one window."""

from typing import NamedTuple

from hdtorch.data.names import Name

REJECTED = -1  # In place of a label's index.


class Decision(NamedTuple):
    """What the model makes of one window.

    Attributes:
        label: the gesture, after rejection and the vote, or ``None`` if the window is rejected.
        distance: the distance to the nearest class, in bits.
        margin: how many bits further away the runner-up is.
        confidence: the margin as a share of the runner-up's distance, from 0 to 1.

    >>> import hdtorch
    >>> data = hdtorch.simulate(positions=1)
    >>> decision = hdtorch.HDClassifier().fit(data).decide(data[0])[0]
    >>> decision.label, decision.margin > 0
    ('rest', True)
    """

    label: Name | None
    distance: int
    margin: int
    confidence: float
