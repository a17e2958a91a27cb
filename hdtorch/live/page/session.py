"""One sitting at the page: the signal, and what is being done with it.

All of it runs on the event loop, but for the long jobs, of which there is one at a time.
"""

import asyncio
import logging
import math
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from hdtorch.errors import InputError
from hdtorch.live.backlog import Stretch
from hdtorch.live.contact import Recent
from hdtorch.live.cueing import Cues, Take, TrialCues
from hdtorch.live.feed import Feed
from hdtorch.live.page.journal import Journal, TestResult
from hdtorch.live.page.mailbox import Audience
from hdtorch.live.page.models import Models
from hdtorch.live.page.motion_test import MotionTest
from hdtorch.live.recording import Layout, laid_out
from hdtorch.live.trials import Trial, TrialFolder
from hdtorch.live.watchdog import Watchdog
from hdtorch.models import Decision, HDClassifier
from hdtorch.models.contract.decision import as_record

_LOG = logging.getLogger(__name__)
_IDLE_STEP_SECONDS = 0.025  # How often samples are taken while there is no model to ask for them.


@dataclass
class Lesson:
    """Trials that are being cued, where they go, and what is then done with them."""

    title: str
    cues: TrialCues
    store: Callable[[Take], Trial]
    finish: Callable[[list[Trial]], None]
    made: list[Trial] = field(default_factory=list)


@dataclass(frozen=True)
class Notice:
    text: str
    is_error: bool = False


class Session:
    """What the page shows is read from its attributes.

    Attributes:
        activity: what is being cued, or ``None``.
        job: what is being worked out, in words, or ``None``.
        notice: the outcome of what was done last.
    """

    def __init__(
        self,
        feed: Feed,
        folder: Path,
        layout: Layout,
        model: HDClassifier | None,
        on_decision: Callable[[float, Decision], object] | None,
    ) -> None:
        self.feed, self.band, self._on_decision = feed, laid_out(feed.band, layout), on_decision
        self.journal = Journal(folder)
        self.folder = TrialFolder(folder, self.band, feed.source.name)
        self.audience, self.recent = Audience(), Recent(self.band.rate)
        self.activity: Lesson | MotionTest | None = None
        self.job: str | None = None
        self.notice: Notice | None = None
        self.models = Models(self.journal, self.folder, feed, self.note)
        self.models.resume(model)
        self._task: asyncio.Task[None] | None = None
        self._storing: asyncio.Task[None] | None = None
        self._watchdog = Watchdog(feed)
        self._has_ended = False
        self.let_wearer_roam()

    @property
    def layout(self) -> list[list[int]] | None:
        if self.band.layout is None and self.journal.state.is_ring:
            return [[channel] for channel in range(self.band.channels)]
        return self.band.layout

    def note(self, text: str, is_error: bool = False) -> None:
        self.notice = Notice(text, is_error)

    @property
    def cues(self) -> Cues | None:
        return self.activity.cues if isinstance(self.activity, Lesson) else self.activity

    @property
    def is_busy(self) -> bool:
        return not (self.job is None and self.activity is None and self._storing is None)

    def require_idle(self) -> None:
        if self.is_busy:
            raise InputError("something else is under way; wait for it, or stop it")

    def forget_deleted_trials(self) -> None:
        if not self.is_busy:  # Or else a thread may be changing the list.
            self.folder.forget_deleted()

    def start_activity(self, activity: Lesson | MotionTest) -> None:
        if self._has_ended:
            raise InputError(str(self.feed.trouble))
        self.notice, self.activity = None, activity

    def stop_activity(self) -> None:
        self.activity = None
        self.let_wearer_roam()

    def let_wearer_roam(self) -> None:
        if (wearer := self.feed.wearer) is not None:
            in_use = self.models.in_use
            wearer.make(wearer.labels if in_use is None else in_use.model.labels)

    def start_job(self, title: str, work: Callable[[], str]) -> None:
        """Run ``work`` in a thread. It goes on if the page is closed."""
        self.job, self.notice = title, None
        self._task = asyncio.create_task(self._do(work))

    async def follow_signal(self) -> None:
        """Take the source's samples, until it ends. What was made can still be downloaded then."""
        arrived, loop = asyncio.Event(), asyncio.get_running_loop()
        self.feed.count_from_here()
        with self.feed.backlog.announcing(lambda: loop.call_soon_threadsafe(arrived.set)):
            try:
                while True:
                    arrived.clear()
                    if (stretch := self.feed.take(0)) is not None:
                        self._take(stretch)
                        await asyncio.sleep(0)  # Its decisions go out before more is taken.
                        continue
                    self._tell(self._watchdog.stop_if_due())
                    patience = self._watchdog.patience
                    with suppress(TimeoutError):
                        async with asyncio.timeout(None if patience == math.inf else patience):
                            await arrived.wait()
            except EOFError:
                self.feed.trouble = f"{self.feed.source.name} has ended"
            except Exception as error:
                _LOG.exception("the live signal has stopped")
                self.feed.trouble = f"{self.feed.source.name} has stopped, with {error!r}"
            finally:
                self._tell(self._watchdog.last_stop())
        self._has_ended = True
        self.stop_activity()

    async def _do(self, work: Callable[[], str]) -> None:
        try:
            with warnings.catch_warnings(record=True) as remarks:
                warnings.simplefilter("always", UserWarning)
                outcome = await asyncio.to_thread(work)
            said = (str(each.message) for each in remarks if each.category is UserWarning)
            self.note(" ".join([outcome, *(f"Note: {text}." for text in dict.fromkeys(said))]))
        except (InputError, OSError) as error:
            self.note(str(error), is_error=True)
        except Exception as error:  # The session and its recordings outlast a fault of ours.
            _LOG.exception("%s failed", self.job)
            self.note(f"it failed unexpectedly, with {error!r}", is_error=True)
        finally:
            self.job = None
            self.let_wearer_roam()

    def _take(self, stretch: Stretch) -> None:
        decisions = self._decide(stretch)
        self.recent.add(stretch.samples)
        if self.cues is None or self._storing is not None:
            return
        try:
            if not self.audience.mailboxes:  # With no page open, nobody sees the cue.
                self.cues.start_prompt_afresh()
            elif isinstance(self.activity, MotionTest):
                self._go_on_with_test(self.activity, stretch, decisions)
            elif self.activity and (take := self.activity.cues.push(stretch)):
                self._storing = asyncio.create_task(self._store(self.activity, take))
        except InputError as error:
            self._give_up(error)

    def _decide(self, stretch: Stretch) -> list[tuple[float, Decision]]:
        if self.models.in_use is None:
            self.feed.needed = stretch.stop + round(_IDLE_STEP_SECONDS * self.band.rate)
            return []
        model, decider = self.models.in_use
        decisions = decider.push(stretch)
        self.feed.needed = decider.needed
        self._watchdog.take(stretch, decisions, model.step_samples)
        self._tell(decisions)
        return decisions

    def _tell(self, decisions: list[tuple[float, Decision]]) -> None:
        if (in_use := self.models.in_use) is None:
            return
        for seconds, decision in decisions:
            if self._on_decision is not None:
                self._on_decision(seconds, decision)
            shown = {
                "faults": in_use.decider.faults_by_source_channel(decision),
                "advises_adapting": in_use.decider.advice is not None,
            }
            self.audience.tell("decision", as_record(seconds, decision) | shown)

    async def _store(self, lesson: Lesson, take: Take) -> None:
        """The next cue waits for the disk, and decisions do not."""
        try:
            lesson.made.append(await asyncio.to_thread(lesson.store, take))
        except (InputError, OSError) as error:
            self._give_up(error)
        finally:
            self._storing = None
        if self.activity is lesson and lesson.cues.cue is None:
            self.stop_activity()
            lesson.finish(lesson.made)

    def _give_up(self, error: Exception) -> None:
        self.stop_activity()
        self.note(str(error), is_error=True)

    def _go_on_with_test(
        self, test: MotionTest, stretch: Stretch, decisions: list[tuple[float, Decision]]
    ) -> None:
        test.push(stretch, decisions)
        if test.cue is None:
            self.stop_activity()
            state, when = self.journal.state, time.strftime("%Y-%m-%d %H:%M:%S")
            result = TestResult(when=when, model=state.steps[-1].digest, attempts=test.attempts)
            self.journal.change(tests=[*state.tests, result])
