"""The session and its server, with no browser."""

import asyncio
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pytest

import hdtorch
from hdtorch import InputError
from hdtorch.data.channels import Named
from hdtorch.live import Band, Chunk, make_source
from hdtorch.live.backlog import Stretch
from hdtorch.live.contact import Recent
from hdtorch.live.cueing import Phase
from hdtorch.live.feed import Feed
from hdtorch.live.page.journal import Journal, Step
from hdtorch.live.page.mailbox import Mailbox
from hdtorch.live.page.motion_test import MotionTest
from hdtorch.live.page.scope import Scope
from hdtorch.live.page.session import Session
from hdtorch.models import Decision
from tests.live.scripted import Scripted
from tests.support import ROOT, require_module, same_state

PLAN = {"gestures": ["rest", "fist", "open"], "trials": 2, "seconds": 0.5}


class Client:
    def __init__(self, http, address, session):
        self.http, self.address, self.session = http, address, session
        self.origin, _, token = address.partition("/?token=")
        self.base = f"{self.origin}/{token}"

    async def send(self, action, **details):
        async with self.http.post(f"{self.base}/do/{action}", json=details) as response:
            return await response.text()

    async def do(self, action, **details):
        """The notice that it ends with."""
        assert await self.send(action, **details) == ""
        async with asyncio.timeout(120):
            while self.session.is_busy:
                await asyncio.sleep(0.01)
        return self.session.notice and self.session.notice.text

    async def status(self, address, method="GET", **headers):
        async with self.http.request(method, address, headers=headers, data="{}") as response:
            return response.status


@asynccontextmanager
async def served(folder, model=None, port=0, source="simulate"):
    require_module("aiohttp")
    require_module("plotly")
    import aiohttp

    from hdtorch.live.page.server import serve_page

    if isinstance(source, str):
        source = make_source(source, model, speed=40)
    with Feed(source, print) as feed:
        session, address = Session(feed, folder, None, model, None), asyncio.Future()
        serving = asyncio.create_task(serve_page(session, port, address.set_result))
        await asyncio.wait([serving, address], return_when=asyncio.FIRST_COMPLETED)
        try:
            if address.done():
                async with aiohttp.ClientSession() as http:
                    session.audience.mailboxes.add(Mailbox())  # As an open page has.
                    yield Client(http, address.result(), session)
        finally:
            serving.cancel()
            with suppress(asyncio.CancelledError):
                await serving


def in_a_loop(test):
    def run(tmp_path, model):
        asyncio.run(asyncio.wait_for(test(tmp_path, model), 240))

    return run


@in_a_loop
async def test_it_answers_only_with_its_token_host_and_origin(folder, model):
    async with served(folder, model) as page:
        port = int(page.origin.rpartition(":")[2])
        assert page.origin == f"http://127.0.0.1:{port}"
        wanted = {"/main.js": "GET", "/download/model.safetensors": "GET", "/do/stop": "POST"}
        for path, method in wanted.items():
            assert await page.status(page.base + path, method, Origin=page.origin) < 300
        for path, method in (wanted | {"/events": "GET"}).items():
            right = page.base + path
            assert await page.status(right, method, Host=f"elsewhere.test:{port}") == 403
            assert await page.status(right, method, Origin="http://elsewhere.test") == 403
            assert await page.status(right, method, Origin=f"http://127.0.0.1:{port + 1}") == 403
            assert await page.status(right, method, Origin="null") == 403
            for wrong in ("", "/wrong", "/é"):
                assert await page.status(page.origin + wrong + path, method) == 403
        assert await page.status(page.address) == 200
        assert await page.status(page.address[:-1]) == await page.status(page.origin) == 403
        assert await page.status(f"{page.base}/..%2Fserver.py") == 404
        with pytest.raises(InputError, match=f"cannot listen on port {port}"):
            async with served(folder, port=port):
                pass


@in_a_loop
async def test_a_session_goes_on_after_a_restart_and_loses_nothing(folder, _):
    async with served(folder) as page:
        assert await page.do("record", **PLAN) == "Recorded 6 trials. Train next."
        first = (folder / "002_fist_trial1.csv").read_bytes()
        await page.do("redo", file="002_fist_trial1.csv")
        await page.do("discard", file="006_open_trial2.csv")
        assert (folder / "002_fist_trial1.csv").read_bytes() != first
        assert (folder / ".replaced/001_002_fist_trial1.csv").read_bytes() == first
        assert (folder / ".replaced/002_006_open_trial2.csv").exists()

        assert await page.do("train") == "Trained on 5 trials."
        recordings, trained = hdtorch.Recordings.from_files(folder), page.session.models.model
        assert same_state(
            trained, hdtorch.HDClassifier().fit(recordings).configure(steady=True, reject="distant")
        )
        # "open" has one trial left, which cannot be held out.
        assert np.sum(page.session.models.assessment.confusion, 1).tolist() == [12, 0, 12]
        assert await page.do("teach-gesture", name="pinch") == "Taught pinch."

    async with served(folder) as page:
        assert page.session.models.model.labels == ["fist", "open", "rest", "pinch"]
        assert await page.do("undo") == "Undone: Taught pinch. Its trials are dropped."
        assert hdtorch.Recordings.from_files(folder).values("label") == ["fist", "open", "rest"]
        assert same_state(hdtorch.load(folder / "model.safetensors"), trained)
        assert "no earlier model" in await page.send("undo")
        (folder / "001_rest_trial1.csv").unlink()
        assert await page.do("train") == "Trained on 4 trials."
        assert await page.do("record", **PLAN) == "Recorded 2 trials. Train next."


@in_a_loop
async def test_cues_wait_while_no_page_is_open(folder, _):
    async with served(folder) as page:
        session = page.session
        session.audience.mailboxes.clear()
        await page.send("record", **PLAN)
        much_later = session.recent.total + 10_000
        while session.recent.total < much_later:
            await asyncio.sleep(0.01)
        assert session.cues.cue[:3] == (Phase.RELAX, ("rest", 1, None), 1)


@in_a_loop
async def test_a_failing_disk_changes_nothing_and_ends_no_session(folder, model):
    async with served(folder, model) as page:
        await page.do("record", **PLAN | {"trials": 1})
        for file in (folder / "002_fist_trial1.csv", folder / "model.safetensors"):
            file.unlink()
            file.mkdir()
        assert "002_fist" in await page.do("redo", file="002_fist_trial1.csv")
        assert "cannot write" in await page.do("teach-gesture", name="pinch")
        assert page.session.models.model.labels == model.labels
        assert len(page.session.journal.state.steps) == 1


@in_a_loop
async def test_a_source_that_breaks_leaves_the_downloads_and_faults_have_its_channels(
    folder, model
):
    data = hdtorch.simulate(positions=1, gestures=2, trials=1)
    named = hdtorch.Recordings(data, 1000, named=Named(tuple("abcdefgh")))
    signal = data[1].signal[:500, ::-1] * (np.arange(8) > 0)
    waiting = Scripted([[]] * 100_000, Band(8, 1000, channel_names=tuple("hgfedcba")))
    async with served(folder, hdtorch.HDClassifier(dim=256).fit(named), source=waiting) as page:
        (mailbox,) = page.session.audience.mailboxes
        await page.send("test")
        waiting.steps.extendleft([RuntimeError("a driver's fault"), Chunk(signal)])
        while '"decision"' not in (message := await mailbox.take()):
            pass
        assert '"faults":{"0":"flat"}' in message
        while page.session.is_busy:
            await asyncio.sleep(0.01)
        assert "a driver's fault" in await page.send("test")
        assert await page.status(f"{page.base}/download/model.safetensors") == 200


@in_a_loop
async def test_held_out_accuracy_shows_a_mislabelled_trial(folder, _):
    async with served(folder) as page:
        await page.do("record", **PLAN | {"trials": 3})
        wrong = folder / "009_open_trial3.csv"
        fist = (folder / "008_fist_trial3.csv").read_text(encoding="utf-8")
        wrong.write_text(fist.replace("label: fist", "label: open"), encoding="utf-8")
        await page.do("train")
        by_trial = page.session.models.assessment.by_trial
        assert [name.split()[0] for name, right in by_trial.items() if right == 0] == [wrong.name]


@in_a_loop
async def test_a_model_file_in_the_folder_is_not_lost(folder, model):
    own = hdtorch.HDClassifier(dim=256).fit(hdtorch.simulate(gestures=2, positions=1))
    own.save(folder / "model.safetensors")
    for _ in range(2):
        async with served(folder, model) as page:
            assert page.session.models.model.labels == model.labels and not model.settings.steady
            assert len(page.session.journal.state.steps) == 2
    async with served(folder) as page:
        await page.do("undo")
        assert hdtorch.load(folder / "model.safetensors").labels == own.labels


@in_a_loop
async def test_mistakes_are_answered_and_change_nothing(folder, model):
    async with served(folder / "new") as page:
        for action in ("adapt", "test"):
            assert "no model yet" in await page.send(action)
        assert "at least two gestures" in await page.do("train")
        assert "listed twice" in await page.send("record", **PLAN | {"gestures": ["a", " a"]})
        assert "between 1 and 100" in await page.send("record", **PLAN | {"trials": 0})
        assert "unknown trial" in await page.send("discard", file="../model.safetensors")
        assert "unknown action" in await page.send("format")
        assert not (folder / "new").exists()

        assert await page.send("record", **PLAN | {"trials": 100}) == ""
        assert "under way" in await page.send("train")
        assert (await page.do("stop")).startswith("Stopped")
    async with served(folder / "other", model) as page:
        assert "knows 'fist'" in await page.send("teach-gesture", name="fist")
    np.save(folder / "eight.npy", hdtorch.simulate(positions=1)[0].signal)
    with pytest.raises(InputError, match="and the model 4 channels"):
        narrow = hdtorch.HDClassifier(dim=256).fit(hdtorch.simulate(positions=1, channels=4))
        async with served(folder / "third", narrow, source=f"replay:{folder / 'eight.npy'}"):
            pass
    assert not (folder / "third").exists()


@in_a_loop
async def test_a_ring_that_is_declared_goes_into_the_trials(folder, model):
    np.save(folder / "eight.npy", np.random.default_rng(0).normal(size=(60_000, 8)))
    async with served(folder / "new", model, source=f"replay:{folder / 'eight.npy'}") as page:
        await page.do("ring", is_ring=True)
        await page.do("record", **PLAN | {"trials": 1})
    assert hdtorch.Recordings.from_files(folder / "new").layout.ravel().tolist() == [*range(8)]


def test_a_slow_page_gets_only_the_latest_of_each_kind():
    async def taken():
        mailbox = Mailbox()
        for number in range(1000):
            mailbox.put("signals", f"frame {number}")
            mailbox.put("decision", f"decision {number}")
        return [await mailbox.take(), await mailbox.take()]

    assert asyncio.run(taken()) == ["frame 999", "decision 999"]


def test_the_motion_test_times_a_second_of_right_decisions():
    feed = SimpleNamespace(band=Band(1, 1000), wearer=None)
    test, now = MotionTest(["fist"], 50, feed), 0

    def decide(*labels, lost=0):
        nonlocal now
        for label in labels:
            stretch = Stretch(np.zeros((50, 1)), None, now + lost, lost > 0, lost)
            now = stretch.stop
            test.push(stretch, [(now / 1000, Decision(label, 0, 0, 0))])

    decide(*["fist"] * 40)  # What is decided before the cue does not count.
    decide(*["rest"] * 6, *["fist"] * 10, *["open"] * 4, *["fist"] * 10)
    decide(*["rest"] * 40, *["fist"] * 15)
    decide("fist", lost=500)
    assert test.cue.phase == Phase.RELAX and len(test.attempts) == 1
    decide(*["rest"] * 40, *["rest"] * 81, *["fist"] * 19)
    assert test.cue is None
    times = [(each.selection, each.completion) for each in test.attempts]
    assert times == [pytest.approx((0.35, 1.5)), (pytest.approx(4.1), None)]


def test_the_scope_shows_a_burst_on_a_drifting_offset_and_keeps_few_samples():
    recent = Recent(1000)
    scope, signal = Scope(recent, 2, 1000), np.random.default_rng(0).normal(size=(60_000, 2))
    signal[-1000:] *= 20
    for chunk in (signal + 9000 + np.arange(60_000)[:, None]).reshape(-1, 40, 2):
        recent.add(chunk)
    traces = np.array(scope.traces())
    assert len(recent.last(60_000)) == 8000
    assert abs(traces[..., :200]).max() < 10 and abs(traces[..., -50:]).mean() > 15


@in_a_loop
async def test_a_missed_cue_is_not_learned_and_a_model_without_rest_is_warned_of(folder, _):
    async with served(folder) as page:
        await page.do("record", **PLAN | {"gestures": ["fist", "open"]})
        assert 'no gesture is named "rest"' in await page.do("train")
        await page.do("record", **PLAN)
        assert "Note" not in await page.do("train")
        wearer, make = page.session.feed.wearer, page.session.feed.wearer.make
        wearer.make = lambda labels, context=None: make([], context)
        assert "2 trials of pinch looked just like rest" in await page.do(
            "teach-gesture", name="pinch"
        )
        assert page.session.models.model.labels == ["fist", "open", "rest"]
        assert len(page.session.folder.trials) == 6
        await page.do("record", **PLAN | {"trials": 3})
        assert "look just like rest, so redo them: fist 3, open 3" in await page.do("train")


@in_a_loop
async def test_the_page_stops_on_silence_and_on_leaving(folder, model):
    signal, told = hdtorch.simulate(gestures=2, positions=1)[3].signal, []
    source = Scripted([Chunk(signal[:420]), *[[]] * 2000], Band(8, 1000))
    with Feed(source, print) as feed:
        session = Session(feed, folder, None, model, lambda _, each: told.append(each.reason))
        following = asyncio.create_task(session.follow_signal())
        while len(told) < 5:
            await asyncio.sleep(0.01)
        following.cancel()
        with suppress(asyncio.CancelledError):
            await following
    assert told == [None] * 4 + ["no signal", "stopped"]
    assert session.models.model.settings.reject == "distant"


def test_a_model_of_an_older_format_is_known_to_its_session(tmp_path):
    stored, journal = ROOT / "tests/formats/3/default.safetensors", Journal(tmp_path)
    (tmp_path / ".session").mkdir()
    (tmp_path / ".session/old.safetensors").write_bytes(stored.read_bytes())
    journal.set_steps([Step(digest="old", what="Trained")])
    assert journal.has_had(hdtorch.load(stored))
    assert not journal.has_had(hdtorch.load(stored).configure(vote=7))
