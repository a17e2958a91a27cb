"""Telling the open pages what to show. They keep no state of their own."""

import asyncio
from typing import Any

import numpy as np

from hdtorch.data.recordings import joined
from hdtorch.errors import InputError
from hdtorch.live.contact import poor_channels
from hdtorch.live.page import scope
from hdtorch.live.page.actions import plan_of
from hdtorch.live.page.assessment import Assessment
from hdtorch.live.page.session import Lesson, Session
from hdtorch.live.sources.playback import Playback
from hdtorch.live.sources.simulated import Simulation
from hdtorch.live.trials import Trial, read_trials

_STATE_SECONDS = 0.05
_FRAME_SECONDS = 0.125
_CONTACT_SECONDS = 1
_OUTLINE_POINTS = 24


class View:
    """Names go to the page as text, whether they are numbers or not."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._scope = scope.Scope(session.recent, session.band.channels, session.band.rate)
        self._poor: dict[int, str] = {}
        self._told: dict[str, dict[str, Any]] = {}
        self._outlines: dict[str, list[float]] = {}

    def tell_changes(self, everything: bool = False) -> None:
        """A part is sent only if it has changed, so the page does not rebuild what has focus."""
        parts = {"source": self._source, "cue": self._cue, "work": self._work}
        parts |= {"trials": self._trials, "model": self._model}
        for kind, part in parts.items():
            if (content := part()) != self._told.get(kind) or everything:
                self._told[kind] = content
                self._session.audience.tell(kind, content)

    async def keep_telling(self) -> None:
        while True:
            await asyncio.sleep(_STATE_SECONDS)
            if self._session.audience.mailboxes:
                self.tell_changes()

    async def keep_drawing(self) -> None:
        while True:
            await asyncio.sleep(_FRAME_SECONDS)
            if self._session.audience.mailboxes:
                frame = {"traces": self._scope.traces(), "bins": self._scope.bins}
                self._session.audience.tell("signals", frame)

    async def keep_checking_contact(self) -> None:
        recent, rate = self._session.recent, self._session.band.rate
        while True:
            await asyncio.sleep(_CONTACT_SECONDS)
            if recent.total:
                self._poor = await asyncio.to_thread(lambda: poor_channels(recent.last(), rate))
            self._session.forget_deleted_trials()
            await self._outline_new_trials()

    async def _outline_new_trials(self) -> None:
        for trial in list(self._session.folder.trials):
            if trial.version not in self._outlines:
                self._outlines[trial.version] = await asyncio.to_thread(_outline, trial)

    def _source(self) -> dict[str, Any]:
        session, feed, band = self._session, self._session.feed, self._session.band
        origin = "replayed" if isinstance(feed.source, Playback) else "device"
        return {
            "name": feed.source.name,
            "origin": "simulated" if isinstance(feed.source, Simulation) else origin,
            "band": str(band),
            "channels": list(band.channel_names or map(str, range(band.channels))),
            "poor": self._poor,
            "trouble": feed.trouble,
            "lost": feed.lost,
            "making": None if feed.wearer is None else str(feed.wearer.making),
            "has_layout": band.layout is not None,
            "is_ring": session.journal.state.is_ring,
            "folder": str(session.folder.path.absolute()),
        }

    def _cue(self) -> dict[str, Any]:
        activity, cues = self._session.activity, self._session.cues
        if cues is None or cues.cue is None:
            return {"phase": None}
        return {
            "title": activity.title if isinstance(activity, Lesson) else "Testing",
            "is_test": not isinstance(activity, Lesson),
            "phase": cues.cue.phase,
            "gesture": str(cues.cue.prompt.gesture),
            "number": cues.cue.number,
            "total": cues.cue.total,
            "progress": round(cues.progress, 3),
        }

    def _work(self) -> dict[str, Any]:
        notice = self._session.notice
        return {
            "job": self._session.job,
            "notice": notice and notice.text,
            "is_error": notice is not None and notice.is_error,
        }

    def _trials(self) -> dict[str, Any]:
        folder, plan = self._session.folder, plan_of(self._session)
        found = self._session.models.assessment
        held_out = found.by_trial if found else {}
        return {
            "plan": plan.model_dump() | {"gestures": list(map(str, plan.gestures))},
            "trials": [
                {
                    "file": folder.name_of(trial),
                    "gesture": str(trial.prompt.gesture),
                    "position": None if trial.prompt.context is None else str(trial.prompt.context),
                    "number": trial.prompt.trial,
                    "gaps": len(trial.header.gaps),
                    "outline": self._outlines.get(trial.version),
                    "held_out": held_out.get(trial.version),
                }
                for trial in folder.trials
            ],
        }

    def _model(self) -> dict[str, Any]:
        in_use, state = self._session.models.in_use, self._session.journal.state
        if in_use is None:
            return {"labels": None}
        found = self._session.models.assessment
        return {
            "labels": list(map(str, in_use.model.labels)),
            "steps": [step.what for step in state.steps],
            "assessment": None if found is None else _confusion(found),
            "tests": [test.model_dump() for test in state.tests],
        }


def _confusion(found: Assessment) -> dict[str, Any]:
    return {"labels": list(map(str, found.labels)), "confusion": found.confusion}


def _outline(trial: Trial) -> list[float]:
    """How active the muscles are through a trial, with all channels together."""
    try:
        signal = joined(read_trials([trial]))[0].signal
    except InputError:  # Training will say what is wrong with the file.
        return []
    parts = np.array_split(signal, max(min(_OUTLINE_POINTS, len(signal) // 2), 1))
    return [float(f"{part.std(0, dtype=np.float64).mean():.3g}") for part in parts]
