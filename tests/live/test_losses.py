"""Counters and stamps are made from a known loss, which is then to be found."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hdtorch.live.sources.losses import CONFIRMING_SECONDS, PacketCounter, TimeStamps

RATE = 1000
# What a counter shows at each sample, and the samples in its packets.
COUNTERS = {
    "Cyton": (lambda n: n % 256, 1),
    "Daisy": (lambda n: 2 * n % 256 + 1, 1),
    "Ganglion": (lambda n: n // 2 % 100 + 101, 2),
    "no wrap": (lambda n: n + 5000, 1),
}


@given(
    st.sampled_from(list(COUNTERS)),
    st.integers(150, 400),
    st.integers(0, 40),
    st.integers(1, 60),
)
def test_a_counter_shows_a_loss_in_chunks_of_any_size(kind, packet, lost_packets, size):
    shown, in_a_packet = COUNTERS[kind]
    at, lost = 2 * packet, lost_packets * in_a_packet
    ticks = shown(np.delete(np.arange(1000), np.arange(at, at + lost))).astype(float)
    counter, found = PacketCounter(), {}
    for start in range(0, len(ticks), size):
        losses = counter.losses(ticks[start : start + size])
        found |= {start + row: count for row, count in losses.items()}
    assert found == ({at: lost} if lost else {})


def test_a_counter_that_stands_still_shows_nothing():
    assert PacketCounter().losses(np.zeros(500)) == {}


def losses_of(stamps, size):
    """As an inlet reads them, with more samples when it is asked for them."""
    watch, found, start = TimeStamps(RATE), {}, 0
    while start < len(stamps):
        stop = start + size
        if watch.needs_confirming(stamps[start:stop]):
            stop += round(CONFIRMING_SECONDS * RATE)
        found |= {start + row: lost for row, lost in watch.losses(stamps[start:stop]).items()}
        start = stop
    return found


@pytest.mark.slow
@given(st.integers(1100, 2500), st.integers(1, 500), st.integers(1, 90))
def test_exact_stamps_show_the_loss_of_a_single_sample(at, lost, size):
    stamps = 1234.5 + np.delete(np.arange(4000), np.arange(at, at + lost)) / RATE
    assert losses_of(stamps, size) == {at: lost}


def stamped_by_a_host(numbers, packet, back_dated, seed):
    """Packets arrive up to 15 ms late, and one of them 150 ms, which holds up those behind it."""
    delays = np.random.default_rng(seed).uniform(0, 0.015, len(numbers) // packet)
    delays[len(delays) // 3] = 0.15
    packets = numbers.reshape(-1, packet) / RATE
    arrivals = np.maximum.accumulate(packets[:, -1] + delays)[:, None]
    return (arrivals + back_dated * (packets - packets[:, -1:])).ravel()


@pytest.mark.parametrize("back_dated", [True, False])
@given(packet=st.sampled_from([5, 20, 50, 100]), seed=st.integers(0, 1000))
def test_a_late_host_loses_nothing_and_a_lasting_silence_does(back_dated, packet, seed):
    numbers = np.arange(6000)
    assert losses_of(stamped_by_a_host(numbers, packet, back_dated, seed), packet) == {}

    numbers = np.delete(numbers, np.arange(4000, 4700))
    found = losses_of(stamped_by_a_host(numbers, packet, back_dated, seed), packet)
    assert found == {4000: pytest.approx(700, abs=16)}
