"""Noticing that a stream is mostly unlike what the model has learned."""

from hdtorch.data.names import Name
from hdtorch.models.contract.decision import Decision

ADAPT = (
    "the signal has been far from all that was taught for seconds; if the band has moved, adapt "
    "the model or show it the gestures again"
)
_SECONDS = 3


class Adviser:
    """Counts the distant windows, less the gestures that were recognised between them.

    Rest counts for neither, as it looks the same wherever the band sits.

    Attributes:
        advice: it is given once the count makes three seconds, and stands until that is 0 again.
    """

    def __init__(self, windows_a_second: float, rest: Name | None) -> None:
        self._enough, self._rest = max(round(_SECONDS * windows_a_second), 1), rest
        self._count = 0
        self.advice: str | None = None

    def take(self, decisions: list[Decision]) -> bool:
        """Whether the advice is new."""
        is_new = False
        for decision in decisions:
            if decision.reason == "distant":
                self._count = min(self._count + 1, self._enough)
            elif decision.label not in (None, self._rest):
                self._count = max(self._count - 1, 0)
            if self._count == 0:
                self.advice = None
            elif self._count == self._enough and self.advice is None:
                self.advice, is_new = ADAPT, True
        return is_new
