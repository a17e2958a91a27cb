"""The classifier that users hold."""

import copy
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor, nn

from hdtorch.data import Recordings
from hdtorch.data.channels import Named
from hdtorch.data.names import Name
from hdtorch.errors import InputError, choose, listing
from hdtorch.files import PathLike
from hdtorch.models import fitting, updating
from hdtorch.models.contract import modelfile
from hdtorch.models.contract.batch import Batch
from hdtorch.models.contract.checks import fitted, refuse_separate_labels
from hdtorch.models.contract.decision import Decision
from hdtorch.models.contract.labels import sorted_order
from hdtorch.models.contract.modelfile import ModelFile
from hdtorch.models.contract.signals import Signals, as_recordings
from hdtorch.models.contract.windowed import WindowedClassifier
from hdtorch.models.decisions.background import Background
from hdtorch.models.decisions.decider import Decider
from hdtorch.models.decisions.evidence import Criteria, Evidence
from hdtorch.models.decisions.holder import Lock
from hdtorch.models.decisions.stream import Stream
from hdtorch.models.embedding.extraction import in_batches
from hdtorch.models.embedding.parts import split_parts
from hdtorch.models.embedding.together import Encode
from hdtorch.models.hd import forgetting
from hdtorch.models.hd.blueprint import Blueprint
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.footprint import inference_bytes
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.reach import reach_in_force
from hdtorch.models.settings import DECISION_SETTINGS, PRESETS, Settings, in_terms_of_a_preset
from hdtorch.models.wearing import adapting
from hdtorch.models.wearing.reports import Adaptation, Alignment
from hdtorch.models.wearing.routine import routine
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.growing import with_modules
from hdtorch.text import shown

FILE_KIND = "hd"

# Of `predict_proba`, as shares of the dimension. They gave the least log loss on real recordings.
_WHITENING_TEMPERATURE = 0.016
_OTHER_TEMPERATURE = 0.05


class HDClassifier(WindowedClassifier, nn.Module):
    """Raw EMG to gestures, by the nearest binary prototype. A call that fails changes nothing.

    Threads may share a model. Its changes take turns, and each takes effect at one stroke.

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
        self._changing = Lock()
        # Remembers `.to(device)` until there are modules to move.
        self.register_buffer("_placeholder", torch.zeros(0), persistent=False)

    @classmethod
    def from_preset(cls, name: str = "default", **settings: Any) -> Self:
        """Make an unfitted model from a preset.

        Args:
            name: ``"default"``, which runs on every target; ``"precise"``, which adds the
                covariance between channels; or one of the papers' methods: ``"moin2021"``,
                ``"moin2021-device"`` or ``"zhou2021"``.
            settings: changes to the preset, as in ``Settings``.

        Returns:
            The model.

        >>> HDClassifier.from_preset("moin2021", dim=1000)
        <HDClassifier: preset moin2021, dim=1000; not fitted>
        """
        return cls(**choose("preset", name, PRESETS) | settings)

    @property
    def settings(self) -> Settings:  # type: ignore[override]
        """The settings that the model was made with, and any that ``fit`` has picked."""
        return self._settings if self._pipeline is None else self._pipeline.settings

    @property
    def pipeline(self) -> Pipeline:
        """The modules ``extractor``, ``channels``, ``encoder``, ``context`` and ``memory``.

        Nothing else of it is public.
        """
        return fitted(self._pipeline)

    @property
    def labels(self) -> list[Name]:
        """The gestures that the model knows, in the order in which it learned them."""
        return list(self.pipeline.blueprint.labels)

    @property
    def channels(self) -> int:
        """The channels in a sample, excluded ones included."""
        return self.pipeline.blueprint.channels

    @property
    def _named(self) -> Named:
        return self.pipeline.blueprint.channel_names.named

    @property
    def rate(self) -> float:
        """The sampling rate that the model was trained at, in Hz."""
        return self.pipeline.blueprint.rate

    @property
    def step_samples(self) -> int:
        """The samples from one window to the next."""
        return self.pipeline.extractor.segment

    @property
    def window_samples(self) -> int:
        """The samples that one decision is made on."""
        return self.pipeline.window_samples

    @property
    def contexts(self) -> list[Name]:
        """The contexts that it has learned, in order."""
        return list(self.pipeline.blueprint.contexts)

    @property
    def rest(self) -> Name | None:
        """The label that is taken for rest, or ``None`` if no class seems to be.

        It is the setting ``rest``; else a label that reads "rest"; else the first of numbered
        labels, if that class is quiet; else a class that is clearly quieter than all others.
        """
        index = rest_index(self.pipeline)
        return None if index is None else self.labels[index]

    @property
    def excluded_channels(self) -> dict[int, str]:
        """Channels left out, each ``"dead"``, ``"saturated"``, ``"noisy"`` or ``"excluded"``."""
        return dict(self.pipeline.blueprint.excluded)

    @property
    def size_bytes(self) -> int:
        """The bytes of all tables that inference reads, in the types that a device stores."""
        return inference_bytes(self.pipeline)

    def fit(self, recordings: Recordings, y: None = None) -> Self:
        """Learn from labelled recordings, forgetting whatever was learned before.

        It sees whether the signal is raw or an envelope, leaves out faulty channels and calibrates
        the encoder, and all that stays as it is in later updates. Then it counts each gesture's
        windows into a prototype, and refines that. Faulty stretches are left out, with a warning.

        Args:
            recordings: the training data. Each has a label, and is at least one window long.
            y: must be left out. To give arrays and labels, use ``Recordings.from_arrays``.

        Returns:
            The model itself.

        >>> import hdtorch
        >>> HDClassifier().fit(hdtorch.simulate(gestures=3, positions=1)).labels
        ['fist', 'open', 'rest']
        """
        refuse_separate_labels(y)
        with self._changing:
            self._pipeline = fitting.fit(Batch.lone(task_of(self, recordings))).only()
        return self

    def update(self, recordings: Recordings, y: None = None) -> Self:
        """Learn new contexts or gestures, without the old data. Each context is one step.

        If the recordings are of one context, and known gestures fit much better at another angle,
        the model is aligned first. In a new context, gestures that are not shown move with those
        that are, so a few are enough. The model still recognises a signal from the wearing before.
        Faulty stretches and channels are left out with a warning, and another unit is refused.

        Args:
            recordings: labelled recordings from the same device. If they name no context, new
                gestures join the latest context, and known ones begin another.
            y: must be left out, as the labels are in the recordings.

        Returns:
            The model itself.

        >>> import hdtorch
        >>> data = hdtorch.simulate(positions=2)
        >>> model = HDClassifier().fit(data.select(context="down"))
        >>> model.update(data.select(context="forward", trial=1)).contexts
        ['down', 'forward']
        """
        refuse_separate_labels(y)
        with self._changing:
            self._pipeline = updating.update(self.pipeline, recordings)
        return self

    def suggest_gestures(self, count: int = 3) -> list[Name]:
        """Choose the gestures to show with ``update``, when the band is put on again.

        They are those that best tell the band's turn, and that are most easily confused.

        Args:
            count: how many gestures to choose, beside rest. A smaller choice begins a larger one.

        Returns:
            Rest, if the model knows one, and then the gestures, the most useful first.

        >>> import hdtorch
        >>> model = HDClassifier().fit(hdtorch.simulate(positions=1))
        >>> labels = model.suggest_gestures(2)
        >>> labels[0], len(labels)
        ('rest', 3)
        """
        if not isinstance(count, Integral) or isinstance(count, bool) or count < 1:
            raise InputError(f"count must be a whole number of gestures from 1, not {count!r}")
        pipeline = self.pipeline
        return [pipeline.blueprint.labels[each] for each in routine(pipeline, count)]

    def forget(self, *, label: Name | None = None, context: Name | None = None) -> Self:
        """Take back a gesture, or all that was learned in a context. Give one of the two.

        Args:
            label: a gesture. It leaves ``labels``, and is never decided until it is learned again.
            context: one that still has a slot of its own. One that was pooled or merged with others
                is refused. A gesture that was shown in no other context goes with it.

        Returns:
            The model itself.

        >>> import hdtorch
        >>> data = hdtorch.simulate(gestures=3, positions=2)
        >>> model = HDClassifier().fit(data.select(context="down"))
        >>> model.update(data.select(context="forward")).forget(context="forward").contexts
        ['down']
        >>> model.forget(label="fist").labels
        ['open', 'rest']
        """
        with self._changing:
            self._pipeline = forgetting.without(self.pipeline, label, context)
        return self

    def align(self, recordings: Signals, layout: ArrayLike | None = None) -> Alignment:
        """Find and undo the band's rotation, without labels. It may be the other way up, too.

        Args:
            recordings: a few seconds of different gestures, as ``Recordings``, one ``Recording``
                or a ``(samples, channels)`` array at the model's rate.
            layout: channel numbers from 0, shaped (around the limb, along it). It is needed if
                neither the model nor the recordings have one.

        Returns:
            The angle that was found, or the reason why the model was left as it was.

        >>> import hdtorch
        >>> model = HDClassifier().fit(hdtorch.simulate(positions=1))
        >>> model.align(hdtorch.simulate(positions=1, rotation=45)).angle
        45.0
        """
        with self._changing:
            recordings = self.pipeline.matched(as_recordings(recordings, self.rate))
            self._pipeline, found = adapting.align(self.pipeline, recordings, layout)
        return found

    def adapt(self, recordings: Signals, layout: ArrayLike | None = None) -> Adaptation:
        """Follow a new wearing, without labels: align, and then move the prototypes towards it.

        It also undoes a large change in the gains, or in the noise at rest.
        Each call starts again from what labels taught, so the model cannot drift. If several
        gestures are missing from the signal, the model is only aligned.

        Args:
            recordings: half a minute or more of ordinary use, which may be mostly rest, as
                ``Recordings``, one ``Recording`` or a ``(samples, channels)`` array.
            layout: channel numbers from 0, shaped (around the limb, along it). If neither this,
                the model nor the recordings give one, the model is not aligned.

        Returns:
            What was changed, what was not seen and what is doubted; or why nothing was changed.

        >>> import hdtorch
        >>> model = HDClassifier().fit(hdtorch.simulate(positions=1))
        >>> turned = hdtorch.simulate(positions=1, rotation=45)
        >>> report = model.adapt(turned.select(trial=[1, 2]))
        >>> model.score(turned.select(trial=3)) > 0.9
        True
        """
        with self._changing:
            pipeline = self.pipeline
            recordings = pipeline.matched(as_recordings(recordings, self.rate))
            windows = pipeline.extract(recordings, with_tones=pipeline.blueprint.guards_signal)
            self._pipeline, report = adapting.adapt(pipeline, windows, layout, recordings.layout)
        return report

    def undo_adapt(self) -> Self:
        """Go back to what labels taught, however often ``adapt`` was called.

        The band's angle and the gains go back too, unless labels have since been learned with them.

        Returns:
            The model itself.

        >>> import hdtorch
        >>> data = hdtorch.simulate(positions=1)
        >>> model = HDClassifier().fit(data)
        >>> before = model(data)
        >>> report = model.adapt(hdtorch.simulate(positions=1, rotation=45))
        >>> model.undo_adapt()(data).equal(before)
        True
        """
        with self._changing:
            self._pipeline = adapting.undo(self.pipeline)
        return self

    def configure(self, **settings: Any) -> Self:
        """Change settings that need no training.

        Args:
            settings: ``reject``, ``min_confidence``, ``vote``, ``steady``, ``rest``,
                ``bridge_faults``, ``context_source`` or ``adapt_moments``, as in ``Settings``.

        Returns:
            The model itself.

        >>> HDClassifier().configure(vote=5).settings.vote
        5
        """
        with self._changing:
            changed = self.settings.changed(**settings)
            if fixed := [name for name in settings if name not in DECISION_SETTINGS]:
                raise InputError(
                    f"{fixed[0]} is fixed by training; only {listing(DECISION_SETTINGS)} can change"
                )
            if self._pipeline is not None:
                self._pipeline = _configured(self._pipeline, changed)
            self._settings = changed
        return self

    def encode(self, recordings: Signals) -> Tensor:
        """Turn each window into a packed hypervector, before context binding.

        Args:
            recordings: ``Recordings``, one ``Recording`` or a ``(samples, channels)`` array.

        Returns:
            ``(windows, words)``, recording after recording.

        >>> import hdtorch
        >>> data = hdtorch.simulate(positions=1)
        >>> HDClassifier(dim=1024).fit(data).encode(data[0]).shape
        torch.Size([56, 32])
        """
        return self.pipeline.encode(self.pipeline.windows(as_recordings(recordings, self.rate)))

    def forward(self, recordings: Signals) -> Tensor:
        """Measure each window's Hamming distance to each class.

        Args:
            recordings: ``Recordings``, one ``Recording`` or a ``(samples, channels)`` array.

        Returns:
            ``(windows, classes)`` distances in bits, with columns in the order of ``labels``.

        >>> import hdtorch
        >>> data = hdtorch.simulate(gestures=3, positions=1)
        >>> HDClassifier().fit(data)(data[0]).shape
        torch.Size([56, 3])
        """
        return torch.cat([each.distances for each in self._evidence(recordings)])

    def classify(self, recordings: Signals) -> list[NDArray[np.int64]]:
        return [indices for each in self._evidence(recordings) for indices in each.by_recording()]

    def decide(self, recordings: Signals) -> list[Decision]:
        """Decide each window as ``predict`` does, and say how clear each decision is.

        Args:
            recordings: ``Recordings``, one ``Recording`` or a ``(samples, channels)`` array.

        Returns:
            Each window's ``Decision``, with its strength and any faults, recording after recording.

        >>> import hdtorch
        >>> data = hdtorch.simulate(positions=1)
        >>> HDClassifier().fit(data).decide(data[0])[0].label
        'rest'
        """
        return [decision for each in self._evidence(recordings) for decision in each.decisions()]

    def predict_proba(self, recordings: Signals) -> NDArray[np.float64]:
        """Each class's probability in each window, as a softmax of the distances.

        Rejection and steadying play no part. The page "Results" gives the measured calibration,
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
        whitening = isinstance(self.pipeline.encoder, WhiteningEncoder)
        temperature = _WHITENING_TEMPERATURE if whitening else _OTHER_TEMPERATURE
        distances = self(recordings).cpu().double()[:, sorted_order(self.labels)]
        return (-distances / (temperature * self.settings.dim)).softmax(1).numpy()

    def stream(self, context: Name | None = None, *, adapt_seconds: float | None = None) -> Stream:
        """Begin to decide, or to learn, on a live signal.

        Args:
            context: the present context, if it is known.
            adapt_seconds: if given, the stream calls ``adapt`` on its last four minutes, each time
                that so many seconds have been pushed. The ``push`` that does so takes longer.

        Returns:
            A stream, which takes chunks of any size.

        >>> import hdtorch
        >>> data = hdtorch.simulate(positions=1)
        >>> len(HDClassifier().fit(data).stream().push(data[0].signal[:300]))
        2
        """
        if adapt_seconds is None:
            return Stream(self, context)
        return Stream(self, context, adapt=Background(self, adapt_seconds))

    def save(self, path: PathLike) -> None:
        """Write a safetensors file with all that is needed to go on learning.

        Args:
            path: the file. One that is there already is replaced only once the new one is whole.

        >>> import hdtorch, tempfile
        >>> model = HDClassifier().fit(hdtorch.simulate(gestures=2, positions=1))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(f"{folder}/hand.safetensors")
        ...     hdtorch.load(f"{folder}/hand.safetensors").labels
        ['fist', 'rest']
        """
        pipeline = self.pipeline
        description = pipeline.blueprint.model_dump(mode="json")
        modelfile.write_model(path, ModelFile(FILE_KIND, description, pipeline.state_dict()))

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
        if self._pipeline is None:
            return modelfile.json_tensor(None)
        return modelfile.json_tensor(self._pipeline.blueprint.model_dump(mode="json"))

    def set_extra_state(self, state: Tensor) -> None:
        """Build the modules, which ``load_state_dict`` goes on to fill."""
        description, self._pipeline = modelfile.from_json_tensor(state), None
        if description is not None:
            pipeline = Pipeline(Blueprint.from_stored(description), self._parts)
            self._pipeline = pipeline.to(self._placeholder.device)

    def __repr__(self) -> str:
        learned = "not fitted"
        if self._pipeline is not None:
            learned = f"{self._what_was_learned()}; contexts {shown(listing(self.contexts))}"
        return f"<{type(self).__name__}: {in_terms_of_a_preset(self.settings)}; {learned}>"

    def _evidence(self, recordings: Signals) -> Iterator[Evidence]:
        """For some recordings at a time, so that memory does not grow with their number."""
        pipeline, recordings = self.pipeline, as_recordings(recordings, self.rate)
        criteria = Criteria(pipeline)
        for batch in in_batches(recordings, pipeline.device):
            _, windows, distances = pipeline(batch)
            yield Evidence(
                criteria, windows, distances, Decider.for_recordings(pipeline, len(batch))
            )


def _configured(original: Pipeline, settings: Settings) -> Pipeline:
    pipeline = with_modules(original)
    pipeline.blueprint = original.blueprint.changed(settings=settings)
    # These refuse a rest class that is unknown, and a guard that an older model has no limits for.
    rest_index(pipeline)
    reach_in_force(pipeline.blueprint)
    if settings.reject != original.settings.reject and len(pipeline.profile.units) == 0:
        raise InputError(
            f"reject={settings.reject} needs to know what the training signal looked like, which "
            "a model from a file of format version 1 does not; fit it anew"
        )
    return pipeline


# What follows is for the library's other packages. As methods, these would be public.


def from_pipeline(pipeline: Pipeline, **parts: Any) -> HDClassifier:
    """A classifier around modules that are already built."""
    model = HDClassifier(**dict(pipeline.settings) | parts).to(pipeline.device)
    model._pipeline = pipeline
    return model


def from_file(content: ModelFile, **parts: Any) -> HDClassifier:
    blueprint = Blueprint.from_stored(content.description)
    _, custom_parts = split_parts(dict(blueprint.settings) | parts)
    pipeline = Pipeline(blueprint, custom_parts)
    modelfile.load_tensors(pipeline, content.tensors)
    pipeline.check_state()
    return from_pipeline(pipeline, **parts)


def is_fitted(model: HDClassifier) -> bool:
    return model._pipeline is not None


def task_of(
    model: HDClassifier, recordings: Recordings, encode: Encode | None = None
) -> fitting.Task:
    """A new ``fit`` starts without the picks of the last one."""
    pipeline = model._pipeline
    settings = model._settings if pipeline is None else pipeline.blueprint.asked_settings
    return fitting.Task(settings, model._parts, recordings, model._placeholder.device, encode)


def fit_or_update(model: HDClassifier, recordings: Recordings, encode: Encode) -> None:
    """``fit``, or on a fitted model ``update``, with ``encode`` in place of the usual encoding."""
    with model._changing:
        if is_fitted(model):
            model._pipeline = updating.update(model.pipeline, recordings, encode)
        else:
            model._pipeline = fitting.fit(Batch.lone(task_of(model, recordings, encode))).only()


def empty_pipeline(model: HDClassifier, recordings: Recordings) -> Pipeline:
    """The pipeline that ``fit`` would build for these recordings, before it learns them."""
    return fitting.empty_pipeline(task_of(model, recordings))
