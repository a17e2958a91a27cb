"""A source that does what a test tells it to, and waiting for its thread."""

import time
from collections import deque

import numpy as np

from hdtorch.live import Band, Chunk, Source


class Scripted(Source):
    """Each ``read`` gives the next step, or raises it. Each ``open`` does so with the next band."""

    name = "scripted"

    def __init__(self, steps, *bands):
        self.steps, self.bands = deque(steps), deque(bands or [Band(2, 1000)])
        self.opened = self.closed = 0

    def open(self):
        self.opened += 1
        band = self.bands.popleft() if len(self.bands) > 1 else self.bands[0]
        if isinstance(band, Exception):
            raise band
        return band

    def read(self):
        step = self.steps.popleft() if self.steps else EOFError()
        if isinstance(step, Exception):
            raise step
        return [step] if isinstance(step, Chunk) else step

    def close(self):
        self.closed += 1


def ramp(start, stop, **details):
    """Two channels, of which the first holds each sample's number."""
    numbers = np.arange(start, stop, dtype=np.float32)
    return Chunk(np.column_stack([numbers, -numbers]), **details)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def take(feed, samples):
    """Stretches, until they hold so many samples."""
    taken, deadline = [], time.monotonic() + 60
    while sum(len(each.samples) for each in taken) < samples:
        assert time.monotonic() < deadline
        if (stretch := feed.take()) is not None:
            taken.append(stretch)
    return taken


def samples_of(stretches):
    return np.concatenate([each.samples for each in stretches])


def gaps_of(stretches):
    """By the number of the sample after each gap, how many it lacks."""
    return {each.start: each.lost for each in stretches if each.follows_gap}
