"""Decisions as lines on standard output."""

import csv
import io
import json
import os
import stat
import struct
import sys
import time
from collections import deque
from typing import Any, Literal

from hdtorch.cli.options import note
from hdtorch.files import spreadsheet_safe
from hdtorch.live.watchdog import Lateness
from hdtorch.models.contract.decision import Decision, as_record, faults_as_text

Form = Literal["labels", "table", "json"]
DETAILS: tuple[str, ...] = ("strength", "faults")
REASONS: tuple[str, ...] = ("reason", "time")
_COLUMNS = ("seconds", "label", "distance", "margin", "confidence")


class Printer:
    """Prints each decision or, with ``changes_only``, each that has another label or reason.

    Args:
        more: the columns that the table has beside the usual ones.
        is_live: whether each line is to go out at once, and a reader that falls behind is noted.
    """

    def __init__(
        self, form: Form, more: tuple[str, ...], changes_only: bool, is_live: bool
    ) -> None:
        self._form, self._changes_only, self._is_live = form, changes_only, is_live
        self._last: tuple[object, ...] | None = None
        self._wanted, self._columns = _COLUMNS + more, list[str]()
        self._pipe = _PipeWatch() if is_live and _is_readable_pipe() else None

    def send(self, seconds: float, decision: Decision) -> None:
        said = decision.label, decision.reason
        if not (self._changes_only and said == self._last):
            text, self._last = self._text(seconds, decision), said
            print(text, end="", flush=self._is_live)
            if self._pipe is not None:
                self._pipe.add(text)
        if self._pipe is not None:
            self._pipe.note_backlog()

    def _text(self, seconds: float, decision: Decision) -> str:
        if self._form == "json":
            return json.dumps(as_record(seconds, decision)) + "\n"
        if self._form == "labels":
            return f"{'?' if decision.label is None else decision.label}\n"
        cells, text = _cells(seconds, decision), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        if not self._columns:
            self._columns = [name for name in self._wanted if name in cells]
            writer.writerow(self._columns)
        writer.writerow(cells[name] for name in self._columns)
        return text.getvalue()


def _cells(seconds: float, decision: Decision) -> dict[str, Any]:
    cells = {
        "seconds": f"{seconds:.3f}",
        "label": spreadsheet_safe("?" if decision.label is None else decision.label),
        "distance": decision.distance,
        "margin": decision.margin,
        "confidence": f"{decision.confidence:.3f}",
        "strength": "" if decision.strength is None else f"{decision.strength:.3f}",
        "faults": faults_as_text(decision),
        "reason": decision.reason or "",
    }
    return cells if decision.time is None else cells | {"time": f"{decision.time:.3f}"}


class _PipeWatch:
    """Finds how long the oldest line in the pipe has waited, from the bytes that it holds."""

    def __init__(self) -> None:
        self._written = 0
        self._lines: deque[tuple[int, float]] = deque()  # Where each ends, and when it was written.
        self._lateness = Lateness()

    def add(self, text: str) -> None:
        self._written += len(text.encode(sys.stdout.encoding, "backslashreplace"))
        self._lines.append((self._written, time.monotonic()))

    def note_backlog(self) -> None:
        import fcntl
        import termios

        (unread,) = struct.unpack("i", fcntl.ioctl(sys.stdout, termios.FIONREAD, bytes(4)))
        while self._lines and self._lines[0][0] <= self._written - unread:
            self._lines.popleft()
        waited = time.monotonic() - self._lines[0][1] if self._lines else 0
        if self._lateness.is_news(waited):
            note(
                f"note: the program that reads these decisions is {waited:.1f} s behind; have it "
                "read every line as it comes, or give --changes-only"
            )


def _is_readable_pipe() -> bool:
    """Whether standard output is a pipe that tells how much it holds. On Windows, none does."""
    try:
        return sys.platform != "win32" and stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    except OSError:  # It has been replaced by something that is no file.
        return False
