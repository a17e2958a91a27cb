"""Golden vectors for what the C runtime alone can do: wide codes, forgetting and adapting."""

import copy
from dataclasses import replace

import numpy as np

from hdtorch.data import Recording, Recordings
from hdtorch.data.names import Name
from hdtorch.export.device import forgetting
from hdtorch.export.golden import Script, one_window, play_extremes, play_standard, short_signals
from hdtorch.export.job import Job
from hdtorch.models import HDClassifier
from hdtorch.models.contract.decision import Decision, Reason
from hdtorch.models.wearing import declining, search
from hdtorch.models.wearing.reports import Adaptation
from hdtorch.nn.context import context_key
from hdtorch.nn.memory import slots_of
from hdtorch.nn.slots import SHARED
from hdtorch.quality.mains import MAINS

# In the order of hd_reason. Any other reason is the last there.
_REASONS = (
    declining.FAULTY,
    declining.TOO_SHORT,
    declining.ONE_PATTERN,
    search.ONE_GESTURE,
    search.UNCLEAR,
    search.NO_FIT,
)
_MOVED, _UNSEEN, _DOUBTED = 1, 2, 4
_OFFSET_CODES, _DRIFT_CODES = 1_000_000, 100_000
_USE_WINDOWS = 5  # End to end, in each stretch that is adapted to.
_FIRST_LATE_CONTEXT = 5000


class RuntimeScript(Script):
    """``export/c/extras/replay.c`` lists the commands."""

    def _expect(self, decision: Decision) -> None:
        super()._expect(decision)
        if decision.reason is not None:
            self.add("j", Reason[decision.reason.upper()].value)

    def forget_context(self, context: Name) -> None:
        forgetting.forget_context(self.model.pipeline, context_key(context))
        self.add("C", context_key(context))

    def forget_gesture(self, index: int) -> None:
        forgetting.forget_gesture(self.model.pipeline, index)
        self.add("G", index)

    def forget_all(self) -> None:
        forgetting.forget_all(self.model.pipeline)
        self.add("N")

    def reset(self) -> None:
        self.model = copy.deepcopy(self.exported)
        self.add("F")

    def align(self, use: list[Recording]) -> None:
        found = self.model.align(self._listen(use))
        self.add("A", *self._outcome(found.declined, found.clarity))

    def adapt(self, use: list[Recording]) -> None:
        report = self.model.adapt(self._listen(use))
        clarity = 0 if report.alignment is None else report.alignment.clarity
        self.add("D", *self._outcome(report.declined, clarity), *self._gesture_bits(report))

    def undo_adapt(self) -> None:
        self.model.undo_adapt()
        self.add("U")

    def _listen(self, use: list[Recording]) -> Recordings:
        self.add("L")
        for recording in use:
            self.predict(recording)
        return Recordings([replace(each, context=None) for each in use], self.model.rate)

    def _outcome(self, declined: str | None, clarity: float) -> list[int]:
        reason = 0
        if declined is not None:
            reason = 1 + [*map(declined.startswith, _REASONS), True].index(True)
        steps, mirrored = self.model.pipeline.channels.rotation
        return [reason, steps, int(mirrored), round(clarity * search.FULL_DEPTH)]

    def _gesture_bits(self, report: Adaptation) -> list[int]:
        bits = [0] * self.capacity.classes
        for bit, labels in {
            _MOVED: report.moved,
            _UNSEEN: report.unseen,
            _DOUBTED: report.doubted,
        }.items():
            for label in labels:
                bits[self.model.labels.index(label)] += bit
        return bits


def c_script(job: Job[HDClassifier], signals: list[Recording]) -> RuntimeScript:
    """It ends with the standard script, so that the state after it holds some lessons."""
    script, options = RuntimeScript(job.model, job.room), job.options
    script.predict(_drifting(job.model, signals[-1]))
    if job.model.pipeline.blueprint.guards_signal:
        _play_bad_signals(script, signals[0])
    if options.align or options.adapt:
        _play_new_wearing(script, job, signals[0])
    if options.learning and options.spare_contexts:
        _play_forgetting(script, signals)
    play_extremes(script, signals[0])
    if options.learning:
        _play_tie(script, one_window(job.model, signals[0]))
        script.reset()
    play_standard(script, signals)
    return script


def _drifting(model: HDClassifier, recording: Recording) -> Recording:
    """With offsets and a drift that 16 bits cannot hold."""
    fixed_point, (length, channels) = model.pipeline.blueprint.fixed_point, recording.signal.shape
    assert fixed_point is not None
    codes = (
        np.linspace(0, _DRIFT_CODES, length)[:, None] + np.linspace(-1, 1, channels) * _OFFSET_CODES
    )
    return replace(
        recording, signal=(recording.signal + codes / fixed_point.scale).astype(np.float32)
    )


def _play_bad_signals(script: RuntimeScript, probe: Recording) -> None:
    """Mains on one channel and on all, and then channels that fall flat."""
    model, (length, channels) = script.model, probe.signal.shape
    size = np.ptp(probe.signal, axis=0).max()
    for frequency, humming in zip(MAINS, (1, channels), strict=True):
        tone = np.sin(2 * np.pi * frequency / model.rate * np.arange(length))
        hum = size * np.outer(tone, np.arange(channels) < humming)
        script.predict(replace(probe, signal=(probe.signal + hum).astype(np.float32)))
    stuck = np.minimum(np.arange(length), model.window_samples // 2)
    script.predict(replace(probe, signal=probe.signal[stuck]))


def _play_new_wearing(script: RuntimeScript, job: Job[HDClassifier], probe: Recording) -> None:
    model, ngram = job.model, job.model.settings.ngram
    windows = (_USE_WINDOWS - 1) * ngram + 1
    use = short_signals(model, job.recordings, windows)
    if min(len(each.signal) for each in use) < 2 * model.window_samples:  # A device needs pairs.
        use = short_signals(model, None, windows)
    order, layout = np.arange(model.channels), model.pipeline.blueprint.layout
    if layout is not None:  # The band is turned by one electrode.
        order[layout] = np.roll(layout, 1, axis=0)
        script.align([replace(each, signal=each.signal[:, order]) for each in use])
        script.check_memory()
    if job.options.adapt:
        script.adapt(use)
        script.check_memory()
        script.predict(probe)
        script.undo_adapt()
        script.check_memory()
    script.reset()


def _play_tie(script: RuntimeScript, window: Recording) -> None:
    """Two gestures that know nothing but the same window are equally near to it."""
    labels, context = script.model.labels, script.model.contexts[0]
    for index, label in enumerate(labels[:2]):
        script.forget_gesture(index)
        script.learn(window, label, context)
    script.predict(window, context)


def _play_forgetting(script: RuntimeScript, signals: list[Recording]) -> None:
    """Learns until a context has to give up its number, and then forgets."""
    model = script.model
    lessons = min(script.capacity.contexts - len(model.contexts), 8) + 2
    contexts = range(_FIRST_LATE_CONTEXT, _FIRST_LATE_CONTEXT + lessons)
    for context in contexts:
        lesson = one_window(model, signals[context % len(signals)])
        script.learn(lesson, model.labels[context % len(model.labels)], context)
    script.check_memory()
    is_separate = slots_of(model.pipeline.memory).slot_of(contexts[-1]) != SHARED
    if is_separate or model.settings.context == "orthogonal":
        script.forget_context(contexts[-1])
    script.forget_gesture(0)
    script.check_memory()
    script.forget_all()
    script.learn(signals[0], model.labels[0], contexts[0])
    script.check_memory()
    script.reset()
