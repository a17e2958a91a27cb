"""How threads share a model: a pipeline is never changed once it is in use, but replaced."""

import copy
import threading
from typing import Any, Protocol

from hdtorch.models.hd.pipeline import Pipeline

_LEARNING_MODULES = ("context", "memory", "profile", "examples", "taught_levelling")


class Lock:
    """A reentrant lock. A copy of its owner, or a pickled one, gets a new one."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self.acquire, self.release = self._lock.acquire, self._lock.release

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def __reduce__(self) -> tuple[Any, ...]:
        return Lock, ()


class Holder(Protocol):
    """A model. Whoever replaces its pipeline holds ``_changing`` from reading the old one on."""

    _pipeline: Pipeline | None
    _changing: Lock

    @property
    def pipeline(self) -> Pipeline: ...


def sharing_modules(pipeline: Pipeline, **own: Any) -> Pipeline:
    """Another pipeline with the same modules, but for those that are given."""
    twin = copy.copy(pipeline)
    twin._modules = pipeline._modules | own
    return twin


def ready_to_count(pipeline: Pipeline) -> Pipeline:
    """A copy that can count a lesson. It shares the encoder, so it is quickly made."""
    own = {name: copy.deepcopy(pipeline.get_submodule(name)) for name in _LEARNING_MODULES}
    return sharing_modules(pipeline, **own)
