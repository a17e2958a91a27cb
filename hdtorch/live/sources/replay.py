"""Recordings, played at the pace at which they were made."""

import itertools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from hdtorch.data import Recording, Recordings
from hdtorch.data.names import Name
from hdtorch.data.readers.agreement import Expected
from hdtorch.data.readers.files import file_source
from hdtorch.data.readers.finding import is_one_file
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.reading import read_recordings, read_uncut
from hdtorch.data.recordings import cut, named_channels
from hdtorch.errors import InputError
from hdtorch.live.sources.interface import Band, Chunk, band_of
from hdtorch.live.sources.playback import Opening, Playback, Wearer


class ReplayOptions(ReadOptions):
    speed: float = Field(default=1, gt=0, le=1000)
    pattern: str | None = None


class Replay(Playback):
    """One file from its start to its end, or a folder's recordings one after another.

    If there are cues and the recordings have several labels, it plays the one that is asked for.
    """

    def __init__(self, address: str, options: dict[str, Any], expected: Expected | None) -> None:
        if not address:
            raise InputError("give the file to replay, as in replay:trial.csv")
        self._options = ReplayOptions.parse(options)
        super().__init__(self._options.speed)
        self._path, self._expected = Path(address), expected
        self.name = f"replay:{self._path.name}"
        self._is_cued = self._is_endless = False

    def expect_cues(self, endless: bool) -> None:
        self._is_cued, self._is_endless = True, endless

    def _load(self) -> Band:
        recordings = self._read()
        has_accel = all(each.accel is not None for each in recordings)
        layout = None if recordings.layout is None else recordings.layout.tolist()
        named = named_channels(recordings)
        self._band = band_of(named, recordings.channels, recordings.rate, has_accel, layout)
        if self._is_cued and len(recordings.values("label")) > 1:
            self.wearer = _ReplayedWearer(recordings, self._band)
        self._parts: Iterator[Recording] = (
            itertools.cycle(recordings) if self._is_endless else iter(recordings)
        )
        self._left = next(self._parts)
        return self._band

    def _read(self) -> Recordings:
        reading = self._options.model_dump(exclude={"speed", "pattern"}, exclude_unset=True)
        if is_one_file(self._path) and not self._is_cued:
            return read_uncut(file_source(self._path), ReadOptions.parse(reading), self._expected)
        return read_recordings(self._path, self._options.pattern, None, {}, reading, self._expected)

    def _next_chunk(self, most: int) -> Chunk:
        if self.wearer is not None:
            return self.wearer.next_chunk(most)
        starts_over = len(self._left.signal) == 0
        if starts_over:
            if (part := next(self._parts, None)) is None:
                raise EOFError
            self._left = part
        taken, self._left = cut(self._left, slice(most)), cut(self._left, slice(most, None))
        return (Opening if starts_over else Chunk)(taken.signal, accel=taken.accel)


class _ReplayedWearer(Wearer):
    """It takes each gesture's recordings in turn, and rests with the quietest gesture.

    For a name that the recordings lack, one of their other gestures stands in from then on.
    """

    def __init__(self, recordings: Recordings, band: Band) -> None:
        self._recordings = [each for each in recordings if each.label is not None]
        labels = recordings.values("label")
        super().__init__(labels, min(labels, key=self._loudness), band)
        self._played: Counter[tuple[str, str]] = Counter()
        self._spare = itertools.cycle(label for label in labels if label != self._rest)
        self._playing = {"rest": self._rest} | {str(label): label for label in labels}

    def _loudness(self, label: Name) -> float:
        signals = [each.signal for each in self._recordings if each.label == label]
        return float(np.median([signal.std(0).mean() for signal in signals]))

    def _perform(self, gesture: Name, context: Name | None) -> Recording:
        if str(gesture) not in self._playing:
            self._playing[str(gesture)] = next(self._spare)
        label = self._playing[str(gesture)]
        choices = [each for each in self._recordings if each.label == label]
        if not any(str(each.context) == str(context) for each in choices):
            context = choices[0].context
        choices = [each for each in choices if str(each.context) == str(context)]
        key = str(label), str(context)
        self._played[key] += 1
        return choices[(self._played[key] - 1) % len(choices)]
