"""How threads and streams share a model: a pipeline that is in use is replaced, not changed."""

import copy
import threading
from itertools import chain
from operator import is_
from typing import Any, Protocol

from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn.growing import with_buffers, with_modules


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


class Watch:
    """Notices whatever a user does to a pipeline in place: to its modules, hooks or buffers."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._blueprint = pipeline, pipeline.blueprint
        modules = list(pipeline.modules())
        self._parents = [each._modules for each in modules if each._modules]
        self._children = [dict(each) for each in self._parents]
        self._hooks = [each._forward_hooks for each in modules]
        self._hooks += [each._forward_pre_hooks for each in modules]
        self._was_hooked = any(self._hooks)
        self._owners = [each._buffers.values() for each in modules if each._buffers]
        self._buffers = list(chain(*self._owners))
        # The fused kernel has copies of these. Torch counts no writes in inference mode.
        copied = chain(pipeline.encoder.buffers(), pipeline.memory.buffers())
        self._counted = [each for each in copied if each.numel() and not each.is_inference()]
        self._writes = [each._version for each in self._counted]

    def sees_the_same(self, pipeline: Pipeline) -> bool:
        return (
            pipeline is self._pipeline
            and pipeline.blueprint is self._blueprint
            and self._parents == self._children
            and any(self._hooks) == self._was_hooked
            and all(map(is_, chain(*self._owners), self._buffers))
            and [each._version for each in self._counted] == self._writes
        )


def ready_to_count(pipeline: Pipeline) -> Pipeline:
    """A copy that can count a lesson. It shares the encoder, so it is quickly made."""
    return with_modules(
        pipeline,
        context=copy.deepcopy(pipeline.context),
        profile=copy.deepcopy(pipeline.profile),
        memory=with_buffers(pipeline.memory),
        examples=with_buffers(pipeline.examples),
    )
