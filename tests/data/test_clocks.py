"""Clocks are made with a known rate and known losses, which are then to be found."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hdtorch import InputError, Recordings
from hdtorch.data.clocks.dials import Dial, read_clocks
from hdtorch.data.clocks.stamps import Expectation
from hdtorch.data.clocks.watch import ClockWatch

SECONDS, COUNT = Dial("time", 1), Dial("count")
LIVE = Dial("time", 1, Expectation(0.001, is_live=True))
rates, seeds = st.sampled_from([50, 200, 333, 500, 1000, 1926, 4000]), st.integers(0, 10_000)
many = settings(max_examples=settings.default.max_examples * 4)


def by_a_host(numbers, rate, packet=1, jitter=3, back_dated=False, stall=None, seed=0):
    """Packets arrive up to ``jitter`` samples late. A stall holds up all those behind it."""
    packets = numbers.reshape(-1, packet) / rate
    arrivals = packets[:, -1] + np.random.default_rng(seed).uniform(0, jitter / rate, len(packets))
    if stall is not None:
        row, length, speed = stall
        later = arrivals[row // packet :]
        later[:] = np.maximum(later, later[0] + length / rate + (later - later[0]) / speed)
    arrivals = np.maximum.accumulate(arrivals)[:, None]
    return 1.7e9 + (arrivals + back_dated * (packets - packets[:, -1:])).ravel()


def without(losses, rows):
    """The numbers of so many rows. ``losses`` says how many are lost before a row."""
    steps = np.ones(rows, int)
    steps[list(losses)] += np.array(list(losses.values()), int)
    return steps.cumsum() - 1


def found(ticks, dial=SECONDS):
    reading = read_clocks({0: np.asarray(ticks, float)}, {0: dial})
    clock = reading.clocks[0]
    assert len(reading.restarts) == 0
    return reading.rates.only, dict(zip(clock.gaps.tolist(), clock.lost.tolist(), strict=True))


def watched(ticks, dial, size):
    watch, lost = ClockWatch({0: dial}), []
    for start in range(0, len(ticks), size):
        some = np.asarray(ticks[start : start + size], float)
        lost += watch.add({0: some}, [some], is_last=start + size >= len(ticks)).lost.tolist()
    assert len(lost) == len(ticks)
    return {row: count for row, count in enumerate(lost) if count}


@many
@given(
    rates,
    st.sampled_from([1, 2, 10, 40]),
    st.floats(0.3, 10),
    st.booleans(),
    st.none() | st.tuples(st.integers(0, 3000), st.integers(30, 1200), st.sampled_from([4, 1e4])),
    st.dictionaries(st.sampled_from([5200, 6400, 7200]), st.integers(300, 9000), max_size=2),
    st.sampled_from([0, 0, 0.03]),
    seeds,
)
def test_a_hosts_rate_and_losses_are_found_through_all_its_delays(
    rate, packet, jitter, back_dated, stall, losses, rounded_share, seed
):
    stamps = by_a_host(without(losses, 8000), rate, packet, jitter, back_dated, stall, seed)
    is_rounded = np.random.default_rng(seed).random(8000) < rounded_share
    is_rounded[5000:] = False  # A stray beside a gap moves it by a row.
    hertz, gaps = found(np.where(is_rounded, stamps.round(), stamps))
    assert hertz == pytest.approx(rate, rel=0.005)
    assert gaps == {
        row: pytest.approx(lost, abs=packet + jitter + 1) for row, lost in losses.items()
    }


@many
@given(rates, st.integers(1, 80), st.sampled_from([1, 10]), seeds)
def test_a_backlog_of_any_share_is_no_faster_rate(rate, percent, packet, seed):
    stamps, waiting = by_a_host(np.arange(4000), rate, packet, seed=seed), 40 * percent
    stamps[:waiting] = stamps[waiting] - 0.01 / rate * np.arange(waiting, 0, -1)
    assert found(stamps) == (pytest.approx(rate, rel=0.01), {})


@many
@given(rates, st.dictionaries(st.integers(5, 1990), st.integers(1, 5000), max_size=12))
def test_a_devices_clock_shows_each_lost_sample(rate, losses):
    assert found((without(losses, 2000) / rate).round(7)) == (rate, losses)


@pytest.mark.parametrize("rows", [300, 3000])
@pytest.mark.parametrize("rate", [100, 300, 900, 1960])
@pytest.mark.parametrize("digits", [2, 3])
def test_coarse_stamps_give_the_rate(rows, rate, digits):
    assert found((np.arange(rows) / rate).round(digits)) == (pytest.approx(rate, rel=0.03), {})


# What a counter shows at each sample, and the samples in its packets.
COUNTERS = {
    "Cyton": (lambda n: n % 256, 1),
    "Daisy": (lambda n: 2 * n % 256 + 1, 1),
    "Ganglion 3": (lambda n: n // 2 % 100 + 100, 2),
    "Ganglion 2": (lambda n: np.where(n % 201, (n % 201 + 1) // 2 + 100, 0), 2),
    "gForce Dual": (lambda n: n + n // 32 + 1, 32),
    "no wrap": (lambda n: n + 5000, 1),
}


@pytest.mark.parametrize("kind", COUNTERS)
@given(st.sampled_from([416, 448, 480]), st.integers(0, 3), st.integers(1, 70))
def test_a_counter_shows_a_loss_in_a_file_and_in_chunks_of_any_size(kind, row, packets, size):
    shown, packet = COUNTERS[kind]
    row += kind == "Ganglion 2"
    losses = {row: packets * packet} if packets else {}
    ticks = shown(without(losses, 1000))
    expected = pytest.approx(losses, rel=0.04)
    assert found(ticks, COUNT) == (None, expected) and watched(ticks, COUNT, size) == expected


@pytest.mark.parametrize("lost", [1, 100, 200, 240])
@pytest.mark.parametrize("row", [500, 511, 512, 513])
def test_a_counter_shows_a_loss_across_its_wrap(row, lost):
    assert found(without({row: lost}, 1500) % 256, COUNT)[1] == {row: lost}


def test_a_wide_counter_shows_a_loss_across_its_only_wrap():
    assert found((65_000 + without({520: 30}, 1500)) % 65_536, COUNT)[1] == {520: 30}


def test_a_counter_that_loses_at_a_steady_beat_is_not_taken_to_skip():
    losses = dict.fromkeys(range(19, 1000, 19), 1)
    assert found(without(losses, 1000), COUNT)[1] == losses
    assert found(np.zeros(500), COUNT)[1] == {}


def test_the_rate_is_by_sample_number_where_a_counter_gives_that():
    numbers = without(dict.fromkeys(range(7, 3000, 7), 2), 3000)
    reading = read_clocks({0: numbers % 256.0, 1: by_a_host(numbers, 250)}, {0: COUNT, 1: SECONDS})
    assert (reading.telling, reading.rates.only) == (0, 250)


@given(st.integers(1100, 2500), st.integers(1, 500), st.integers(1, 90))
def test_exact_live_stamps_show_the_loss_of_a_single_sample(row, lost, size):
    assert watched(1234.5 + without({row: lost}, 2600) / 1000, LIVE, size) == {row: lost}


@pytest.mark.parametrize("back_dated", [True, False])
@given(packet=st.sampled_from([5, 20, 50, 100]), seed=seeds)
def test_a_late_live_host_loses_nothing_and_lasting_silences_do(back_dated, packet, seed):
    for losses in ({}, {4000: 700}, dict.fromkeys(range(3000, 5000, 300), 500)):
        stamps = by_a_host(
            without(losses, 6000), 1000, packet, 15, back_dated, (2000, 400, 9), seed
        )
        expected = {row: pytest.approx(lost, abs=31) for row, lost in losses.items()}
        assert watched(stamps, LIVE, packet) == expected


def test_rows_wait_only_after_a_jump_and_only_briefly():
    stamps, watch = by_a_host(without({3000: 300}, 4000), 1000, 10), ClockWatch({0: LIVE})
    settled = [len(watch.add({0: some}, [some]).lost) for some in stamps.reshape(-1, 10)]
    waiting = 10 * np.arange(1, 401) - np.cumsum(settled)
    assert not waiting[:300].any() and 190 <= waiting.max() <= 220 and not waiting[325:].any()


def read(folder, clocks, **options):
    rows = len(next(iter(clocks.values())))
    emg = np.random.default_rng(0).normal(size=rows)
    pd.DataFrame(clocks | {"EMG": emg}).to_csv(folder / "a.csv", index=False)
    return Recordings.from_files(folder, **options)


def lengths(data):
    return [len(each.signal) for each in data]


def test_a_rate_that_changes_is_refused_with_both(tmp_path):
    stamps = by_a_host(np.r_[0:2000, 2000:4000:2], 500, jitter=1)
    with pytest.raises(InputError, match=r"allows (250 or 500|500 or 250) Hz; give rate"):
        read(tmp_path, {"time": stamps})
    assert read(tmp_path, {"time": stamps}, rate=250).rate == 250


def test_pauses_or_long_bursts_are_asked_about_and_the_answer_is_followed(tmp_path):
    stamps = by_a_host(without(dict.fromkeys(range(500, 4000, 500), 1500), 4000), 1000, jitter=1)
    with pytest.raises(InputError, match=r"allows 250 or 1000 Hz"):
        read(tmp_path, {"time": stamps})
    assert lengths(read(tmp_path, {"time": stamps}, rate=250)) == [4000]
    assert lengths(read(tmp_path, {"time": stamps}, rate=1000, gaps="split")) == [500] * 8


def test_a_few_pauses_at_odd_places_are_no_bursts():
    losses = {900: 5000, 3000: 4000, 3600: 7000}
    assert found(by_a_host(without(losses, 5000), 500, jitter=1)) == (
        500,
        pytest.approx(losses, abs=2),
    )


def test_a_time_of_unknown_unit_gives_its_candidates(tmp_path):
    with pytest.raises(InputError, match=r"unit of its time is in doubt: .* 10 or 10000 Hz"):
        read(tmp_path, {"time": np.arange(300) / 10})
    for name, rate in {"time (s)": 10, "time_ms": 10_000}.items():
        assert read(tmp_path, {name: np.arange(300) / 10}).rate == rate
    assert read(tmp_path, {"time": 1.7e9 + np.arange(300) / 10}).rate == 10
    assert read(tmp_path, {"time": [f"{100 * n} ms" for n in range(300)]}).rate == 10


@pytest.mark.parametrize("in_ms", [False, True])
def test_a_timer_that_restarts_cuts_only_if_no_clock_runs_on(in_ms, tmp_path):
    timer = np.r_[0:700, 0:400, 0:900] * 2 / (1 if in_ms else 1000)
    clocks = {"index": np.arange(2000), "cue time (ms)" if in_ms else "cue time": timer}
    data = read(tmp_path, clocks)
    assert (data.rate, lengths(data)) == (500, [700, 400, 900]) and "again" in str(data.notes)
    assert lengths(read(tmp_path, clocks, gaps="ignore")) == [2000]
    for other in ({"counter": np.arange(2000) % 256}, {"stamp": by_a_host(np.arange(2000), 500)}):
        assert lengths(read(tmp_path, clocks | other)) == [2000]


def test_lost_packets_are_noted_and_refused_only_on_request(tmp_path):
    clocks = {"packet": without({600: 6}, 2000) // 2 % 100}
    assert "about 6 samples lost" in str(read(tmp_path, clocks, rate=200).notes)
    with pytest.raises(InputError, match="there is a gap"):
        read(tmp_path, clocks, rate=200, gaps="error")


def test_a_header_that_a_hosts_clock_contradicts_needs_the_users_word(tmp_path):
    def stating(stated, rows=3000, **options):
        read(tmp_path, {"time": by_a_host(np.arange(rows), 500, 10)})
        path = tmp_path / "a.csv"
        path.write_text(f"# sample rate: {stated} Hz\n{path.read_text()}")
        return Recordings.from_files(path, **options)

    with pytest.raises(InputError, match="states 1000 Hz, but its clock gives 500 Hz"):
        stating(1000)
    assert stating(1000, rate=500).rate == 500 and stating(1000, rows=300).rate == 1000
    assert "clock gives 500 Hz" in str(stating(550).notes)
    with pytest.raises(InputError, match="recorded at 500 Hz, not at 450 Hz"):
        stating(500, rate=450)
    assert stating(500, rate=450, time_column="none").rate == 450


@many
@given(
    st.lists(st.floats() | st.integers(-3, 300), max_size=60),
    st.sampled_from([SECONDS, COUNT, LIVE, Dial("unknown")]),
    st.integers(0, 200),
    st.integers(1, 9),
)
def test_any_ticks_at_all_are_read(garbage, dial, place, size):
    ticks = np.insert(np.arange(place + 5.0), place, garbage) if place else np.array(garbage, float)
    reading = read_clocks({0: ticks}, {0: dial})
    assert (reading.clocks[0].lost > 0).all() and all(np.isfinite(reading.rates.hertz))
    watched(ticks, dial, 9 * size)


@pytest.mark.parametrize("share", [0.3, 0.6])
def test_a_counter_keeps_count_on_a_bad_radio(share):
    numbers = np.flatnonzero(np.random.default_rng(0).random(3000) > share)
    assert sum(watched(numbers % 256, COUNT, 7).values()) >= np.ptp(numbers) + 1 - len(numbers) - 9


@pytest.mark.parametrize("period", [5, 10, 255, 1000])
def test_a_counter_may_wrap_anywhere(period):
    assert found(without({1502: 2}, 4000) % period, COUNT)[1] == {1502: 2}


@pytest.mark.parametrize(("row", "lost"), [(64, 1), (32, 1), (600, 250), (100, 250)])
def test_no_loss_passes_for_a_skip_or_a_restart(row, lost):
    ticks = without({row: lost}, row + 30) % 256
    assert list(found(ticks, COUNT)[1]) == list(watched(ticks, COUNT, 8)) == [row]


def test_a_count_that_starts_again_at_each_cue_loses_nothing(tmp_path):
    data = read(tmp_path, {"counter": np.r_[0:700, 0:400, 0:900, 0:500]}, rate=500)
    assert lengths(data) == [700, 400, 900, 500]


def test_stamps_stand_in_for_a_counter_that_stands_still():
    stamps, watch = without({1500: 300}, 2000) / 1000, ClockWatch({0: COUNT, 1: LIVE})
    lost = [watch.add({0: 0 * some, 1: some}, [some]).lost for some in stamps.reshape(-1, 20)]
    assert np.concatenate(lost)[1500] == 300


def test_rows_do_not_wait_for_ticks_that_have_ceased():
    ticks, watch = np.r_[0:500, 900, np.full(299, np.nan)], ClockWatch({0: COUNT})
    assert sum(len(watch.add({0: each}, [each]).lost) for each in ticks.reshape(-1, 10)) == 800


@given(seeds)
def test_a_host_that_is_often_very_late_has_a_sharp_rate_and_no_gaps(seed):
    for back_dated in (False, True):
        stamps = by_a_host(np.arange(16_000), 777, 100, 90, back_dated, seed=seed)
        assert found(stamps) == (pytest.approx(777, rel=0.006), {})
    assert found(by_a_host(np.arange(120), 200, 2, 12, seed=seed))[0] == pytest.approx(
        200, rel=0.15
    )


def test_bursts_with_even_stamps_are_no_gaps(tmp_path):
    rows = np.arange(3000)
    assert found(rows // 100 * 0.2 + rows % 100 * 2e-5) == (500, {})
    dated_at_a_wrong_rate = {"time": rows // 100 * 0.2 + rows % 100 * 0.001}
    assert lengths(read(tmp_path, dated_at_a_wrong_rate, rate=500)) == [3000]


@pytest.mark.parametrize(
    "stamps",
    [1.7e9 + np.arange(300) // 200, by_a_host(np.arange(2000), 60_000)],
    ids=["few", "dump"],
)
def test_stamps_that_tell_too_little_give_no_rate(stamps):
    assert found(stamps) == (None, {})


def test_rounding_at_a_beat_minutes_and_wild_stamps(tmp_path):
    assert found((np.arange(5000) / 990 * 1000).round(), Dial("time", 1e-3)) == (990, {})
    assert read(tmp_path, {"Time (min)": np.arange(900) / 60_000}).rate == 1000
    stamps = 1.7e12 + 2.0 * np.arange(900)
    stamps[[0, 300, 600]] = 1.7e12 - 5000, 0, -1e308
    assert found(stamps, Dial("time")) == (500, {})


@given(seeds)
def test_bursts_in_a_short_file_are_no_change_of_pace(seed):
    assert found(by_a_host(np.arange(600), 200, 40, 30, seed=seed))[0] == pytest.approx(
        200, rel=0.1
    )
