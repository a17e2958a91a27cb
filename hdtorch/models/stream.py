"""Decisions and learning on a live signal."""

from typing import TYPE_CHECKING

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hdtorch.data.arrays import as_accel, as_signal
from hdtorch.data.names import Name, as_name
from hdtorch.errors import InputError
from hdtorch.models.decisions import Decider, Decision
from hdtorch.nn.extractor import Carry

if TYPE_CHECKING:
    from hdtorch.models.classifier import HDClassifier


class Stream:
    """Takes chunks of any size, and decides exactly as ``predict`` does on the whole signal.

    Get one from ``HDClassifier.stream``. It follows its model through ``update`` and ``align``.

    Attributes:
        context: the present context, if it is known. Set it when it changes.
    """

    def __init__(self, model: "HDClassifier", context: Name | None = None) -> None:
        self._model, self.context = model, context
        self._unnamed: Name | None = None
        self.reset()

    def reset(self) -> None:
        """Forget the signal so far, as after a gap. What was learned stays."""
        self._carry = Carry()
        self._decider = Decider(self._model.pipeline.settings)
        self._features: Tensor | None = None
        self._accel = np.zeros((0, 3), np.float32)
        self._has_accel: bool | None = None

    @torch.inference_mode()
    def push(self, samples: ArrayLike, accel: ArrayLike | None = None) -> list[Decision]:
        """Take ``(samples, channels)``, or one sample, and decide each window that they end."""
        pipeline = self._model.pipeline
        vectors, motion = self._advance(samples, accel)
        if vectors is None:
            return []
        if self._decider.settings is not pipeline.settings:
            self._decider = Decider(pipeline.settings)
        distances = pipeline.search(vectors, motion, self.context)
        return self._decider.decide(distances.cpu().numpy(), pipeline.blueprint.labels)

    def learn(self, samples: ArrayLike, label: Name, accel: ArrayLike | None = None) -> None:
        """Take samples, and count each window that they end as ``label``, which may be new.

        The model answers with what it has counted at once. As on a device, nothing is refined.
        """
        pipeline, name = self._model.pipeline, as_name(label)
        if name is None:
            raise InputError("learning needs a label")
        vectors, motion = self._advance(samples, accel)
        if vectors is None:
            return
        if str(name) not in map(str, pipeline.blueprint.labels):
            pipeline.add_labels([*pipeline.blueprint.labels, name])
        index = list(map(str, pipeline.blueprint.labels)).index(str(name))
        context = as_name(self.context)
        if context is None:
            context = pipeline.unnamed_context([index]) if self._unnamed is None else self._unnamed
            self._unnamed = context
        labels = torch.full((len(vectors),), index, device=vectors.device)
        pipeline.count(vectors, labels, motion, context)

    def commit(self) -> None:
        """End the incremental step that ``learn`` began."""
        self._model.pipeline.memory.commit()
        self._unnamed = None

    def _advance(
        self, samples: ArrayLike, accel: ArrayLike | None
    ) -> tuple[Tensor | None, Tensor | None]:
        """The vectors and mean accelerations of the windows that these samples end."""
        pipeline = self._model.pipeline
        if np.size(samples) == 0:
            return None, None
        signal = as_signal(np.atleast_2d(samples), "the chunk")
        self._check(signal.shape[1], accel is not None)
        if accel is not None:
            readings = as_accel(np.atleast_2d(accel), len(signal), "the chunk")
            self._accel = np.concatenate([self._accel, readings])
        self._has_accel = accel is not None

        features = pipeline.extractor(torch.from_numpy(signal).to(pipeline.device), self._carry)
        if self._features is not None:
            features = torch.cat([self._features, features])
        windows = max(len(features) - pipeline.settings.ngram + 1, 0)
        self._features = features[windows:].clone()
        if windows == 0:
            return None, None
        motion = pipeline.window_accel(self._accel if self._has_accel else None)
        self._accel = self._accel[windows * pipeline.extractor.segment :].copy()
        return pipeline.encoder(pipeline.channels(features)), motion

    def _check(self, channels: int, has_accel: bool) -> None:
        blueprint = self._model.pipeline.blueprint
        if channels != blueprint.channels:
            raise InputError(
                f"the chunk has {channels} channels, but the model has {blueprint.channels}"
            )
        if self._has_accel not in (None, has_accel):
            raise InputError("give accel with every chunk of a stream, or with none")
        if blueprint.settings.context == "accelerometer" and not has_accel:
            raise InputError("this model binds with the accelerometer; give accel with each chunk")
