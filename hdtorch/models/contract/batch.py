"""Taking many models through the same steps, so that one which fails leaves the others to go on."""

import gc
import traceback
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Generic, TypeVar

from hdtorch.errors import InputError, listing, warning_prefix

Item = TypeVar("Item")
Result = TypeVar("Result")
Models = tuple[int, ...]  # The numbers of those that an item is for.

_MOST_PADDING = 2  # Items that go together differ in length by at most this factor.


@dataclass(frozen=True)
class Batch(Generic[Item]):
    """An item for each model, or for several that share it.

    Attributes:
        failures: the error of each model that has failed. All batches that come from this one share
            it, and have no item for those models.
        is_lone: whether it is just one model's own call. Otherwise, a warning begins with the
            numbers of its models, and an error lets go of its traceback.
    """

    _items: dict[Models, Item]
    failures: dict[int, Exception] = field(default_factory=dict)
    is_lone: bool = False

    @classmethod
    def of(cls, items: Iterable[Item]) -> "Batch[Item]":
        return cls({(model,): item for model, item in enumerate(items)})

    @classmethod
    def lone(cls, item: Item) -> "Batch[Item]":
        return cls({(0,): item}, is_lone=True)

    def items(self) -> list[tuple[Models, Item]]:
        return [pair for pair in self._items.items() if pair[0][0] not in self.failures]

    def holding(self, items: Iterable[tuple[Models, Result]]) -> "Batch[Result]":
        """Other items, for some of the same models."""
        return Batch(dict(items), self.failures, self.is_lone)

    def only(self) -> Item:
        """The item of a batch of one. If that has failed, its error is raised."""
        if self.failures:
            raise self.failures.popitem()[1]
        ((_, item),) = self.items()
        return item

    def where(self, is_wanted: Callable[[Item], object]) -> "Batch[Item]":
        return self.holding(pair for pair in self.items() if is_wanted(pair[1]))

    def each(self, step: Callable[[Item], Result]) -> "Batch[Result]":
        """What the step makes of each item by itself."""
        results = []
        for models, item in self.items():
            token = None if self.is_lone else warning_prefix.set(f"{named(models)}: ")
            try:
                results.append((models, step(item)))
            except Exception as error:
                if not self.is_lone:
                    _drop_frames(error)
                self.failures.update(dict.fromkeys(models, error))
            finally:
                if token is not None:
                    warning_prefix.reset(token)
        return self.holding(results)

    def together(
        self,
        step: Callable[[list[Item]], Sequence[Result]],
        kind: Callable[[Item], Hashable | None],
        length: Callable[[Item], int] = lambda _: 1,
    ) -> "Batch[Result]":
        """What the step makes of each item, when it is given several at a time.

        Args:
            step: gives a result for each item. If it fails, each is tried again by itself.
            kind: items of one kind go together. One of the kind ``None`` goes alone.
            length: the rows of an item, if the step pads them to those of the longest.
        """
        results: list[tuple[Models, Result]] = []
        for group in self._groups(kind, length):
            if len(group) > 1:
                with suppress(Exception):
                    results += zip(group, step(list(group.values())), strict=True)
                    continue
            results += self.holding(group.items()).each(lambda item: step([item])[0]).items()
        return self.holding(sorted(results, key=lambda pair: pair[0]))

    def shared(self, kind: Callable[[Item], Hashable | None]) -> "Batch[Item]":
        """The last item of each kind, for all the models of that kind."""
        groups = self._groups(kind, length=lambda _: 1)
        return self.holding((tuple(chain(*group)), list(group.values())[-1]) for group in groups)

    def in_parts(self, share: Callable[[Item], float]) -> Iterator["Batch[Item]"]:
        """Successive items whose shares add up to at most 1, or a larger one by itself."""
        part: list[tuple[Models, Item]] = []
        total = 0.0
        for pair in self.items():
            own = share(pair[1])
            if part and total + own > 1:
                yield self.holding(part)
                part, total = [], 0
            part.append(pair)
            total += own
        yield self.holding(part)

    def _groups(
        self, kind: Callable[[Item], Hashable | None], length: Callable[[Item], int]
    ) -> Iterator[dict[Models, Item]]:
        pairs = self.items()
        by_kind = defaultdict(list)
        for pair in pairs:
            its_kind = kind(pair[1]) if len(pairs) > 1 else None
            by_kind[object() if its_kind is None else its_kind].append(pair)
        for alike in by_kind.values():
            alike.sort(key=lambda pair: -length(pair[1]))
            while alike:
                longest = length(alike[0][1])
                count = sum(_MOST_PADDING * length(item) >= longest for _, item in alike)
                yield dict(alike[:count])
                del alike[:count]


def named(models: Sequence[int]) -> str:
    return f"model {models[0]}" if len(models) == 1 else f"models {listing(models, 4)}"


@contextmanager
def collection_paused() -> Iterator[None]:
    """For one part of a sweep. Searching its many new objects for garbage would add a tenth."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _drop_frames(error: BaseException) -> None:
    """They would keep the other models' windows alive. A fault of ours keeps them as text."""
    if not isinstance(error, InputError):
        error.add_note("".join(traceback.format_tb(error.__traceback__)))
    error.__traceback__ = error.__cause__ = error.__context__ = None
