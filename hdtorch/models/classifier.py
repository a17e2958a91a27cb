"""The classifier that users hold."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor, nn

from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.errors import InputError, choose, listing
from hdtorch.files import PathLike
from hdtorch.models import alignment, modelfile
from hdtorch.models.base import fitted, refuse_separate_labels, sorted_order, with_new_labels
from hdtorch.models.blueprint import Blueprint
from hdtorch.models.decisions import Decider, Decision
from hdtorch.models.fitting import calibrated_pipeline
from hdtorch.models.footprint import inference_bytes
from hdtorch.models.modelfile import ModelFile
from hdtorch.models.parts import split_parts
from hdtorch.models.pipeline import Pipeline
from hdtorch.models.settings import DECISION_SETTINGS, PRESETS, Settings, in_terms_of_a_preset
from hdtorch.models.stream import Stream
from hdtorch.models.windowed import Signals, WindowedClassifier
from hdtorch.text import shown

# Of `predict_proba`, as shares of the dimension. They gave the least log loss on real recordings.
_WHITENING_TEMPERATURE = 0.016
_OTHER_TEMPERATURE = 0.05


class HDClassifier(WindowedClassifier, nn.Module):
    """Raw EMG to gestures, by the nearest binary prototype. A call that fails changes nothing.

    Args:
        settings: any of ``Settings``, over those of the preset ``default``. ``features``,
            ``encoder``, ``items``, ``context`` and ``superposition`` also take your own objects.

    >>> import hdtorch
    >>> data = hdtorch.simulate(positions=1)
    >>> model = HDClassifier.from_preset("default", dim=1024).fit(data.select(trial=[1, 2]))
    >>> model.score(data.select(trial=3)) > 0.9
    True
    """

    _placeholder: Tensor

    def __init__(self, **settings: Any) -> None:
        nn.Module.__init__(self)
        self._settings, self._parts = split_parts(settings)
        self._pipeline: Pipeline | None = None
        # Remembers `.to(device)` until there are modules to move.
        self.register_buffer("_placeholder", torch.zeros(0), persistent=False)

    @classmethod
    def from_preset(cls, name: str = "default", **settings: Any) -> Self:
        """``default``, ``moin2021``, ``moin2021-device`` or ``zhou2021``, with changes."""
        return cls(**choose("preset", name, PRESETS) | settings)

    @property
    def settings(self) -> Settings:
        return self._settings if self._pipeline is None else self._pipeline.settings

    @property
    def pipeline(self) -> Pipeline:
        """Holds the modules ``extractor``, ``channels``, ``encoder``, ``context``, ``memory``."""
        return fitted(self._pipeline)

    @property
    def labels(self) -> list[Name]:
        return list(self.pipeline.blueprint.labels)

    @property
    def channels(self) -> int:
        return self.pipeline.blueprint.channels

    @property
    def rate(self) -> float:
        return self.pipeline.blueprint.rate

    @property
    def step_samples(self) -> int:
        """From one window to the next."""
        return self.pipeline.extractor.segment

    @property
    def window_samples(self) -> int:
        return self.step_samples * self.settings.ngram

    @property
    def contexts(self) -> list[Name]:
        """The contexts that it has learned, in order."""
        return list(self.pipeline.blueprint.contexts)

    @property
    def excluded_channels(self) -> dict[int, str]:
        """Channels left out, each ``"dead"``, ``"saturated"`` or ``"excluded"`` by a setting."""
        return dict(self.pipeline.blueprint.excluded)

    @property
    def size_bytes(self) -> int:
        """The bytes of all tables that inference reads, in the types that a device stores."""
        return inference_bytes(self.pipeline)

    def fit(self, recordings: Recordings, y: None = None) -> Self:
        """Learn from labelled recordings, forgetting whatever was learned before.

        It leaves out faulty channels and calibrates the encoder, and those stay as they are in
        later updates. Then it counts each gesture's windows into a prototype, and refines that.

        Args:
            recordings: each with a label, and at least one window long.
            y: must be left out. To give arrays and labels, use ``Recordings.from_arrays``.

        Returns:
            The model itself.

        >>> import hdtorch
        >>> HDClassifier().fit(hdtorch.simulate(gestures=3, positions=1)).labels
        ['fist', 'open', 'rest']
        """
        refuse_separate_labels(y)
        device = self._placeholder.device
        pipeline, windows = calibrated_pipeline(self.settings, self._parts, recordings, device)
        pipeline.learn(recordings, pipeline.encode(windows))
        self._pipeline = pipeline
        return self

    def update(self, recordings: Recordings, y: None = None) -> Self:
        """Learn new contexts or gestures without the old data, one step for each context."""
        refuse_separate_labels(y)
        with_new_labels(self.labels, recordings)
        pipeline = copy.deepcopy(self.pipeline)
        pipeline.learn(recordings, pipeline.encode(pipeline.windows(recordings)))
        self._pipeline = pipeline
        return self

    def align(self, recordings: Signals, layout: ArrayLike | None = None) -> alignment.Alignment:
        """Find and undo the band's rotation, from a few seconds of different gestures.

        Labels are not used, so a bare ``(samples, channels)`` array at the model's rate will do.
        ``layout`` is needed if neither the model nor the recordings has one.
        """
        recordings = self._as_recordings(recordings)
        self._pipeline, found = alignment.align(self.pipeline, recordings, layout)
        return found

    def configure(self, **settings: Any) -> Self:
        """Change ``min_confidence``, ``vote`` or ``context_source``, which need no training."""
        changed = self.settings.changed(**settings)
        if fixed := [name for name in settings if name not in DECISION_SETTINGS]:
            raise InputError(
                f"{fixed[0]} is fixed by training; only {listing(DECISION_SETTINGS)} can change"
            )
        self._settings = changed
        if self._pipeline is not None:
            self._pipeline.describe(settings=changed)
        return self

    def encode(self, recordings: Signals) -> Tensor:
        """``(windows, words)`` hypervectors, before context binding."""
        return self.pipeline.encode(self.pipeline.windows(self._as_recordings(recordings)))

    def forward(self, recordings: Signals) -> Tensor:
        """``(windows, classes)`` Hamming distances."""
        recordings = self._as_recordings(recordings)
        return self.pipeline.distances(recordings, self.pipeline.windows(recordings))

    def classify(self, recordings: Signals) -> list[NDArray[np.int64]]:
        return [Decider(self.settings).indices(own) for own in self._distances(recordings)]

    def decide(self, recordings: Signals) -> list[Decision]:
        """Like ``predict``, with each window's distance, margin and confidence."""
        each = (Decider(self.settings).decide(d, self.labels) for d in self._distances(recordings))
        return [decision for decisions in each for decision in decisions]

    def predict_proba(self, recordings: Signals) -> NDArray[np.float64]:
        """Each class's probability in each window, as a softmax of the distances.

        Rejection and the vote play no part. The page "Results" gives the measured calibration,
        which holds only while the signal is like one that the model has learned.

        Args:
            recordings: ``Recordings``, one ``Recording`` or a ``(samples, channels)`` array.
                The last two state no rate, so they must be at the model's.

        Returns:
            ``(windows, classes)``, with columns in the order of ``classes_``, which is sorted
            where ``labels`` is in the order of learning. Each row adds up to 1.

        >>> import hdtorch
        >>> data = hdtorch.simulate(gestures=3, positions=1)
        >>> HDClassifier().fit(data).predict_proba(data[0]).shape
        (56, 3)
        """
        whitening = self.settings.encoder == "whitening"
        temperature = _WHITENING_TEMPERATURE if whitening else _OTHER_TEMPERATURE
        distances = self(recordings).cpu().double()[:, sorted_order(self.labels)]
        return (-distances / (temperature * self.settings.dim)).softmax(1).numpy()

    def stream(self, context: Name | None = None) -> Stream:
        return Stream(self, context)

    def save(self, path: PathLike) -> None:
        """Write a safetensors file with all that is needed to go on learning."""
        description = self.pipeline.blueprint.model_dump(mode="json")
        modelfile.write_model(path, ModelFile("hd", description, self.pipeline.state_dict()))

    def load_state_dict(self, state_dict: Mapping[str, Any], *args: Any, **options: Any) -> Any:
        """As in torch, except that a state which does not fit leaves the model as it was."""
        before = self._pipeline
        self._pipeline = copy.deepcopy(before)
        try:
            keys = super().load_state_dict(state_dict, *args, **options)
            if self._pipeline is not None:
                self._pipeline.check_state()
        except BaseException:
            self._pipeline = before
            raise
        return keys

    def get_extra_state(self) -> Tensor:
        blueprint = self._pipeline and self._pipeline.blueprint.model_dump(mode="json")
        return modelfile.json_tensor(blueprint)

    def set_extra_state(self, state: Tensor) -> None:
        """Build the modules, which ``load_state_dict`` goes on to fill."""
        description, self._pipeline = modelfile.from_json_tensor(state), None
        if description is not None:
            pipeline = Pipeline(Blueprint.parse(description), self._parts)
            self._pipeline = pipeline.to(self._placeholder.device)

    def __repr__(self) -> str:
        learned = "not fitted"
        if self._pipeline is not None:
            learned = f"{self._what_was_learned()}; contexts {shown(listing(self.contexts))}"
        return f"<{type(self).__name__}: {in_terms_of_a_preset(self.settings)}; {learned}>"

    def _distances(self, recordings: Signals) -> list[NDArray[np.int32]]:
        recordings = self._as_recordings(recordings)
        distances = self(recordings).cpu().split(self.pipeline.window_counts(recordings))
        return [own.numpy() for own in distances]


def holding(pipeline: Pipeline, **parts: Any) -> HDClassifier:
    """A classifier around modules that are already built."""
    model = HDClassifier(**dict(pipeline.settings) | parts).to(pipeline.device)
    model._pipeline = pipeline
    return model


def from_file(content: ModelFile, **parts: Any) -> HDClassifier:
    blueprint = Blueprint.parse(content.description)
    pipeline = Pipeline(blueprint, split_parts(dict(blueprint.settings) | parts)[1])
    modelfile.load_tensors(pipeline, content.tensors)
    pipeline.check_state()
    return holding(pipeline, **parts)


def is_fitted(model: HDClassifier) -> bool:
    return model._pipeline is not None


def pipeline_to_teach(model: HDClassifier, recordings: Recordings) -> Pipeline:
    """What ``fit``, or on a fitted model ``update``, would have learn these recordings."""
    if model._pipeline is None:
        device = model._placeholder.device
        return calibrated_pipeline(model.settings, model._parts, recordings, device)[0]
    with_new_labels(model.labels, recordings)
    model.pipeline.check(recordings)
    return copy.deepcopy(model.pipeline)


def adopt(model: HDClassifier, pipeline: Pipeline) -> None:
    """End what ``pipeline_to_teach`` began: the pipeline has learned, and becomes the model's."""
    model._pipeline = pipeline
