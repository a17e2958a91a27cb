"""Decisions on a live source."""

import time
from collections.abc import Generator

import numpy as np

from hdtorch.data.channels import Matching, match
from hdtorch.data.names import Name
from hdtorch.data.recordings import same_rate
from hdtorch.errors import InputError
from hdtorch.live.backlog import Stretch
from hdtorch.live.feed import Feed, Report, print_note
from hdtorch.live.sources import as_source, describe
from hdtorch.live.sources.interface import Source, named_by
from hdtorch.live.watchdog import Lateness, Watchdog
from hdtorch.models import Decision
from hdtorch.models.contract.windowed import WindowedClassifier
from hdtorch.models.decisions.timed import TimedStream, too_short

_LONGEST_WAIT = 0.2  # In seconds. On Windows, Ctrl-C does not end a wait.


def predict(
    model: WindowedClassifier,
    source: Source | str,
    *,
    context: Name | None = None,
    report: Report = print_note,
) -> Generator[tuple[float, Decision], None, None]:
    """Decide each window of a live signal, as soon as its last sample has come.

    Lost samples restart the window. When decisions are overdue, as when the source has sent nothing
    for a quarter of a second, it gives one more with the label ``None`` and the reason
    ``"no signal"``. If the decisions are taken too slowly, that is reported; samples that have
    waited for two seconds are dropped, and count as lost. Closing the generator disconnects.
    However the loop ends, stop what it drives, as in a ``finally``.

    Args:
        model: a fitted HD or evolved classifier.
        source: a ``Source``, or a name as ``make_source`` takes it. Its channels, their names and
            its rate are checked against the model.
        context: the present context, if it is known.
        report: is given each note, such as that the source went away. By default they are printed
            to standard error. It may be called from another thread.

    Yields:
        The seconds from the first sample to the window's end, and the decision.

    >>> import hdtorch
    >>> model = hdtorch.HDClassifier().fit(hdtorch.simulate(positions=1))
    >>> for seconds, decision in predict(model, "simulate"):
    ...     break
    >>> seconds, decision.label
    (0.25, 'rest')
    """
    source, has_decided = as_source(source, model), False
    warm_up(model)
    with Feed(source, report) as feed:
        decider = LiveDecider(model, matching_for(model, feed, report), context)
        report(describe(source, feed.band))
        watchdog, lateness = Watchdog(feed), Lateness()
        while True:
            try:
                stretch = feed.take(min(watchdog.patience, _LONGEST_WAIT))
            except EOFError:
                break
            decisions = []
            if stretch is not None:
                decisions = decider.push(stretch)
                watchdog.take(stretch, decisions, model.step_samples)
                feed.needed, has_decided = decider.needed, has_decided or bool(decisions)
                if lateness.is_news(late := time.monotonic() - stretch.arrived):
                    report(f"decisions are {late:.1f} s late, as they are taken too slowly")
            yield from decisions or watchdog.stop_if_due()
    if not has_decided:
        raise too_short(source.name, model)


def matching_for(model: WindowedClassifier, feed: Feed, report: Report) -> Matching:
    """How the feed's channels become the model's. A feed that does not suit it is refused."""
    band, name = feed.band, feed.source.name
    matching = match(named_by(band), model._named, name, "the model", report)
    channels = band.channels if matching.order is None else len(matching.order)
    if channels != model.channels:
        way_out = "; choose with emg_columns" if channels > model.channels else ""
        raise InputError(f"{name} has {band}, and the model {model.channels} channels{way_out}")
    if not same_rate(band.rate, model.rate):
        raise InputError(f"{name} is at {band.rate:g} Hz, and the model at {model.rate:g} Hz")
    if dict(model.settings).get("context") == "accelerometer" and not band.has_accel:
        raise InputError(f"the model binds with an accelerometer, and {name} has none")
    return matching


class LiveDecider:
    """Decides on a feed's stretches.

    Attributes:
        needed: how many of the feed's samples must have come before there can be another decision.
    """

    def __init__(
        self, model: WindowedClassifier, matching: Matching, context: Name | None = None
    ) -> None:
        self._matching, self._stream = matching, TimedStream(model, context)
        self._step, self.needed = model.step_samples, 0
        self._start: int | None = None

    def push(self, stretch: Stretch) -> list[tuple[float, Decision]]:
        if stretch.follows_gap or self._start is None:
            self._stream.restart(stretch.start)
            self._start = stretch.start
        into_step = (stretch.stop - self._start) % self._step
        self.needed = stretch.stop - into_step + self._step
        return self._stream.push(self._matching(stretch.samples), stretch.accel)

    @property
    def advice(self) -> str | None:
        return self._stream.advice

    def faults_by_source_channel(self, decision: Decision) -> dict[int, str]:
        if (order := self._matching.order) is None:
            return decision.faults
        return {order[channel]: fault for channel, fault in decision.faults.items()}


def warm_up(model: WindowedClassifier) -> None:
    """Have the kernels compiled or loaded, which takes longer than live samples can wait."""
    stream, random = model.stream(), np.random.default_rng(0)
    # Short and long chunks take different paths, and so does a signal with a faulty channel.
    for samples in (model.step_samples, model.window_samples, round(model.rate)):
        noise = random.normal(size=(samples, model.channels)).astype(np.float32)
        noise[:, 0] = 0
        stream.push(noise, np.zeros((samples, 3), np.float32))
