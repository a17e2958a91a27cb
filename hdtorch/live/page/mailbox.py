"""Messages for the open pages. One that is slow misses some, and never holds up the others."""

import asyncio
import json
from typing import Any


class Mailbox:
    """Keeps only the latest message of each kind, so its memory is bounded."""

    def __init__(self) -> None:
        self._latest: dict[str, str] = {}
        self._filled = asyncio.Event()

    def put(self, kind: str, text: str) -> None:
        self._latest[kind] = text
        self._filled.set()

    async def take(self) -> str:
        while not self._latest:
            self._filled.clear()
            await self._filled.wait()
        return self._latest.pop(next(iter(self._latest)))


class Audience:
    """The mailboxes of all open pages."""

    def __init__(self) -> None:
        self.mailboxes: set[Mailbox] = set()

    def tell(self, kind: str, content: dict[str, Any]) -> None:
        if self.mailboxes:
            text = json.dumps({"kind": kind, **content}, separators=(",", ":"), allow_nan=False)
            for mailbox in self.mailboxes:
                mailbox.put(kind, text)
