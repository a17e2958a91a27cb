import time
import tracemalloc

import numpy as np
import pytest

from hdtorch import InputError
from hdtorch.live import Band, Chunk, feed, make_source
from hdtorch.live.feed import Feed
from tests.live.scripted import Scripted, gaps_of, ramp, samples_of, take, wait_until


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(feed, "_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(feed, "_POLL_SECONDS", 0.0005)


def drained(source):
    notes = []
    with Feed(source, notes.append) as reading:
        return list(reading), notes


def test_lost_and_missing_samples_are_counted_and_numbered():
    holed = ramp(30, 40)
    holed.samples[3:5, 1] = np.nan, np.inf
    source = Scripted([ramp(0, 10), [], ramp(10, 20), ramp(25, 30, lost=5), holed])
    stretches, notes = drained(source)
    assert gaps_of(stretches) == {25: 5, 35: 2}
    assert all(each.samples[0, 0] == each.start for each in stretches)
    assert notes[-1] == "scripted lost 7 samples, in 2 gaps" and source.closed == 1


def test_a_long_gap_costs_no_other_samples_even_if_an_empty_chunk_tells_of_it():
    stretches, _ = drained(Scripted([[ramp(0, 100), ramp(0, 0, lost=3000), ramp(3100, 3200)]]))
    assert gaps_of(stretches) == {3100: 3000} and len(samples_of(stretches)) == 200


def test_a_channel_that_gives_only_nan_is_named():
    chunk = ramp(0, 400)
    chunk.samples[:, 1] = np.nan
    stretches, notes = drained(Scripted([chunk] * 5))
    assert stretches == [] and "only NaN on channel 1" in notes[0]
    assert notes[1:] == ["scripted lost 2000 samples, in 1 gap"]


def test_a_source_that_fails_to_close_is_reconnected_all_the_same():
    class Stuck(Scripted):
        def close(self):
            raise OSError("it is gone")

    stretches, _ = drained(Stuck([ramp(0, 10), OSError(), ramp(0, 10)]))
    assert len(stretches) == 2


def test_a_slow_reader_loses_the_oldest_samples_and_no_memory():
    block = np.zeros((200, 64), np.float32)
    source = Scripted([[Chunk(block)] * 10] * 100, Band(64, 2000))
    tracemalloc.start()
    with Feed(source, print) as reading:
        wait_until(lambda: source.closed)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        stretches = list(reading)
    assert peak < 1000 * block.nbytes / 20
    assert 4000 <= len(samples_of(stretches)) == 200_000 - reading.lost < 5000
    assert stretches[-1].stop == 200_000


def test_what_is_dropped_before_the_reader_is_ready_is_no_loss():
    source = Scripted([[ramp(0, 1000)] * 9])
    with Feed(source, print) as reading:
        wait_until(lambda: source.closed)
        reading.count_from_here()
        assert len(samples_of(list(reading))) == 3000 and reading.lost == 0


def test_a_playback_waits_for_a_slow_reader():
    with Feed(make_source("simulate", speed=1000), print, backlog_seconds=0.01) as reading:
        take(reading, 1)
        time.sleep(0.2)
        assert gaps_of(take(reading, 3000)) == {}


def test_a_source_that_goes_away_is_reported_and_reconnected_only_as_the_same_band():
    first = Band(2, 1000, channel_names=("a", "b"), units=("mV", "mV"))
    swapped = Band(2, 1000, channel_names=("b", "a"), units=("V", "V"))
    returns = [ConnectionError("no"), Band(3, 1000), Band(3, 1000), Band(2, 500), swapped]
    source = Scripted([ramp(0, 10), OSError("it is unplugged"), ramp(1, 2)], first, *returns)
    (before, after), notes = drained(source)
    assert after.follows_gap and after.start == 10 + after.lost > 40
    assert after.samples.tolist() == [[-1000, 1000]] and not before.follows_gap
    assert "went away, as it is unplugged" in notes[0] and "is back" in notes[3]
    assert "with 3 channels" in notes[1] and "at 500 Hz; still trying" in notes[2]
    assert source.opened == source.closed == 6


def test_silence_counts_as_going_away(monkeypatch):
    monkeypatch.setattr(feed, "_SILENCE_SECONDS", 0.02)
    _, notes = drained(Scripted([ramp(0, 10), *[[]] * 100]))
    assert "it sent nothing for 0.02 s" in notes[0]


def test_a_wrong_rate_shows_against_the_clock(monkeypatch):
    monkeypatch.setattr(feed, "_PACE_SECONDS", 0.02)
    _, notes = drained(Scripted([ramp(0, 1)] * 100, Band(2, 100_000)))
    assert len(notes) == 1 and "and not 100000; check the rate" in notes[0]


def test_a_drivers_buffer_may_be_filled_again():
    buffer = ramp(0, 5)
    source = Scripted([buffer])
    with Feed(source, print) as reading:
        wait_until(lambda: source.closed)
        buffer.samples[:] = 0
        assert samples_of(list(reading))[-1, 0] == 4


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (Scripted([], ConnectionError("it is off")), "cannot open scripted: it is off"),
        (Scripted([Chunk(np.zeros((5, 3)))]), r"has 2 channels at 1000 Hz, but gave \(5, 3\)"),
        (Scripted([[np.zeros((5, 2))]]), r"such as \[Chunk"),
        (Scripted([ramp(0, 5)], Band(2, 100, has_accel=True)), "three accelerations"),
    ],
)
def test_a_source_that_breaks_its_word_is_refused_and_closed(source, message):
    with pytest.raises(InputError, match=message):
        drained(source)
    assert source.closed == 1


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("simulator", {}, "did you mean 'simulate'"),
        ("simulate:3", {}, "takes nothing after"),
        ("simulate", {"sped": 2}, "did you mean 'speed'"),
        ("simulate", {"channels": 1}, "channels must be between"),
        ("replay", {}, "give the file"),
        ("serial:x", {"baud": "fast"}, "baud"),
    ],
)
def test_a_mistake_in_a_source_is_named(name, options, message):
    with pytest.raises(InputError, match=message):
        make_source(name, **options)
