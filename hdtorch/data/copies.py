"""Finding recordings that hold the same samples, whatever they are called."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from hdtorch.data.recordings import Recording
from hdtorch.errors import InputError

_OPENING_SAMPLES = 16


class SampleIndex:
    """Recordings, which can be looked up by their samples."""

    def __init__(self, recordings: Iterable[Recording] = ()) -> None:
        self._by_opening: dict[bytes, list[Recording]] = defaultdict(list)
        for recording in recordings:
            self.add(recording)

    def add(self, recording: Recording) -> None:
        self._by_opening[_opening(recording)].append(recording)

    def original_of(self, recording: Recording) -> Recording | None:
        """One with the same samples, for as long as the shorter of the two lasts.

        A flat signal is no copy: a gated sensor gives the same one at every rest.
        """
        for other in self._by_opening.get(_opening(recording), []):
            length = min(len(recording.signal), len(other.signal))
            shared = recording.signal[:length]
            if np.array_equal(shared, other.signal[:length]) and (shared != shared[0]).any():
                return other
        return None


def find_copies(recordings: Iterable[Recording]) -> dict[Recording, Recording]:
    """Each recording that repeats a longer or an earlier one, with that one."""
    earlier, originals = SampleIndex(), {}
    for recording in sorted(recordings, key=lambda each: -len(each.signal)):
        if (original := earlier.original_of(recording)) is None:
            earlier.add(recording)
        else:
            originals[recording] = original
    return originals


def require_unseen(test: Iterable[Recording], shown: Iterable[Recording]) -> None:
    """Refuse a test recording with the samples of one that was shown, under whatever name."""
    index = SampleIndex(shown)
    for tested in test:
        if (original := index.original_of(tested)) is not None:
            raise InputError(
                f"{tested.source} would be tested, but the model was trained or adapted on "
                f"the same samples, in {original.source}"
            )


def _opening(recording: Recording) -> bytes:
    return recording.signal[:_OPENING_SAMPLES].tobytes()
