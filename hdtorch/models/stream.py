"""Decisions and learning on a live signal."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from hdtorch.data.arrays import as_accel, as_signal
from hdtorch.data.names import Name, as_name
from hdtorch.errors import InputError, unknown
from hdtorch.models.decisions import Decider, Decision
from hdtorch.nn.extractor import Carry

if TYPE_CHECKING:
    from hdtorch.models.classifier import HDClassifier


class _Chunk(NamedTuple):
    signal: NDArray[np.float32]
    accel: NDArray[np.float32] | None


class Stream:
    """Takes chunks of any size, and decides exactly as ``predict`` does on the whole signal.

    Get one from ``HDClassifier.stream``. It follows its model through ``update`` and ``align``.

    Attributes:
        context: the present context, or ``None``. Set it when it changes. ``learn`` takes a new
            one. ``push`` warns of one that was never learned, and decides as if it were ``None``.
    """

    def __init__(self, model: "HDClassifier", context: Name | None = None) -> None:
        self._model, self.context = model, context
        self._unnamed: Name | None = None
        self.reset()

    def reset(self) -> None:
        """Forget the signal so far, as after a gap. What was learned stays."""
        self._carry = Carry()
        self._decider = Decider(self._model.pipeline.settings)
        self._front_end = self._model.pipeline.blueprint.front_end
        self._features: Tensor | None = None
        self._accel = np.zeros((0, 3), np.float32)
        self._has_accel: bool | None = None
        self._lesson: tuple[str, str] | None = None
        self._samples_since_lesson = 0

    @torch.inference_mode()
    def push(self, samples: ArrayLike, accel: ArrayLike | None = None) -> list[Decision]:
        """Take ``(samples, channels)``, or one sample, and decide each window that they end."""
        pipeline, context = self._model.pipeline, self._deciding_context()
        chunk = self._checked_chunk(samples, accel)
        if chunk is None:
            return []
        self._samples_since_lesson += len(chunk.signal)
        vectors, motion = self._advance(chunk)
        if vectors is None:
            return []
        if self._decider.settings is not pipeline.settings:
            self._decider = Decider(pipeline.settings)
        distances = pipeline.search(vectors, motion, context)
        return self._decider.decide(distances.cpu().numpy(), pipeline.blueprint.labels)

    def learn(self, samples: ArrayLike, label: Name, accel: ArrayLike | None = None) -> None:
        """Take samples, and count each window that they end as ``label``, which may be new.

        The signal starts afresh when the label or the context changes, or when a window's worth
        of samples has gone to ``push``. So a new gesture is not mixed with the one before.
        The model answers with what it has counted at once. As on a device, nothing is refined.
        """
        pipeline, name, context = self._model.pipeline, as_name(label), as_name(self.context)
        if name is None:
            raise InputError("learning needs a label")
        if context is not None:
            pipeline.check_context_key(context)
        chunk = self._checked_chunk(samples, accel)
        if chunk is None:
            return
        lesson = str(name), str(context)
        if lesson != self._lesson or self._samples_since_lesson >= self._model.window_samples:
            self.reset()
        self._lesson, self._samples_since_lesson = lesson, 0
        vectors, motion = self._advance(chunk)
        if vectors is None:
            return
        if str(name) not in map(str, pipeline.blueprint.labels):
            pipeline.add_labels([*pipeline.blueprint.labels, name])
        index = list(map(str, pipeline.blueprint.labels)).index(str(name))
        if context is None:
            context = pipeline.unnamed_context([index]) if self._unnamed is None else self._unnamed
            self._unnamed = context
        labels = torch.full((len(vectors),), index, device=vectors.device)
        pipeline.count(vectors, labels, motion, context)

    def commit(self) -> None:
        """End the incremental step that ``learn`` began."""
        self._model.pipeline.memory.commit()
        self._unnamed = None

    def _deciding_context(self) -> Name | None:
        pipeline, context = self._model.pipeline, as_name(self.context)
        if context is not None and not pipeline.has_learned(context):
            mistake = unknown("context", context, pipeline.blueprint.learned_contexts)
            warnings.warn(f"{mistake} (it is ignored until it is learned)", stacklevel=4)
        return context

    def _checked_chunk(self, samples: ArrayLike, accel: ArrayLike | None) -> _Chunk | None:
        """``None`` if there are no samples."""
        blueprint, has_accel = self._model.pipeline.blueprint, accel is not None
        if blueprint.front_end != self._front_end:  # The model was fitted anew, on another device.
            self.reset()
        if np.size(samples) == 0:
            return None
        signal = as_signal(np.atleast_2d(samples), "the chunk")
        if signal.shape[1] != blueprint.channels:
            raise InputError(
                f"the chunk has {signal.shape[1]} channels, but the model has {blueprint.channels}"
            )
        if self._has_accel not in (None, has_accel):
            raise InputError("give accel with every chunk of a stream, or with none")
        if accel is not None:
            return _Chunk(signal, as_accel(np.atleast_2d(accel), len(signal), "the chunk"))
        if blueprint.settings.context == "accelerometer":
            raise InputError("this model binds with the accelerometer; give accel with each chunk")
        return _Chunk(signal, None)

    def _advance(self, chunk: _Chunk) -> tuple[Tensor | None, Tensor | None]:
        """The vectors and mean accelerations of the windows that this chunk ends."""
        pipeline = self._model.pipeline
        self._has_accel = chunk.accel is not None
        if chunk.accel is not None:
            self._accel = np.concatenate([self._accel, chunk.accel])

        signal = torch.from_numpy(chunk.signal).to(pipeline.device)
        features = pipeline.extractor(signal, self._carry)
        if self._features is not None:
            features = torch.cat([self._features, features])
        windows = max(len(features) - pipeline.settings.ngram + 1, 0)
        self._features = features[windows:].clone()
        if windows == 0:
            return None, None
        motion = pipeline.window_accel(self._accel if self._has_accel else None)
        self._accel = self._accel[windows * pipeline.extractor.segment :].copy()
        return pipeline.encoder(pipeline.channels(features)), motion
