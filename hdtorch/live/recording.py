"""Guided recording, with the cues as lines of text."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from hdtorch.data.arrays import as_layout
from hdtorch.data.names import Name
from hdtorch.errors import InputError
from hdtorch.files import PathLike
from hdtorch.live.contact import Recent, load_kernels, poor_channels
from hdtorch.live.cueing import (
    Cue,
    Phase,
    TrialCues,
    check_timing,
    checked_gestures,
    checked_name,
    rounds,
)
from hdtorch.live.feed import Feed, Report, print_note
from hdtorch.live.locking import locked
from hdtorch.live.sources import as_source, describe
from hdtorch.live.sources.interface import Band, Source
from hdtorch.live.sources.playback import Playback
from hdtorch.live.trials import TrialFolder
from hdtorch.text import counted

# A cue that the terminal holds up must not label samples from before it was shown.
_BACKLOG_SECONDS = 0.5

Layout = ArrayLike | Callable[[int], ArrayLike] | None


def record(
    source: Source | str,
    gestures: Iterable[Name],
    folder: PathLike,
    *,
    trials: int = 3,
    seconds: float = 3,
    rest_seconds: float = 2,
    context: Name | None = None,
    subject: Name | None = None,
    layout: Layout = None,
    report: Report = print_note,
) -> list[Path]:
    """Cue each gesture on standard error, and write each trial as soon as it is made.

    Trials that the folder has already are not cued, so the same call finishes one that was cut
    short. A trial starts a second after its cue. One that loses many samples, or is flat on every
    channel, is cued again. No other process can use the folder meanwhile.

    Args:
        source: a ``Source``, or a name as ``make_source`` takes it.
        gestures: their names. Include ``"rest"``, or the model will never decide on it.
        folder: where to write. ``Recordings.from_files`` reads it with no options.
        trials: how many of each gesture the folder is to have, for this subject and context.
        seconds: the length of a trial.
        rest_seconds: the length of the rest before each cue.
        context: the circumstances, such as a limb position, an effort or a day.
        subject: who wears the band.
        layout: channel numbers from 0, shaped (around the limb, along it); or a function from
            the number of channels to those, such as ``range`` for one ring.
        report: is given each note. By default they are printed to standard error.

    Returns:
        The files that were written.

    >>> import hdtorch, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     files = record(hdtorch.live.make_source("simulate", speed=50), ["rest", "fist"], folder)
    ...     hdtorch.Recordings.from_files(folder)
    <6 recordings, 8 channels at 1000 Hz; labels fist, rest>
    """
    check_timing(trials, seconds, rest_seconds)
    context = None if context is None else checked_name(context, "context")
    subject = None if subject is None else checked_name(subject, "subject")
    wanted, source = rounds(checked_gestures(gestures), trials, context), as_source(source)
    if isinstance(source, Playback):
        source.expect_cues(endless=False)
    load_kernels()
    with locked(Path(folder)), Feed(source, report, _BACKLOG_SECONDS) as feed:
        stored = TrialFolder(folder, laid_out(feed.band, layout), source.name, subject)
        prompts = stored.missing(wanted)
        if not prompts:
            report(f"{folder} has these trials already; ask for more, or for another context")
            return []
        report(f"{describe(source, feed.band)}; {counted(len(prompts), 'trial')} to record")
        return _follow(
            TrialCues(prompts, feed, seconds, rest_seconds, report), feed, stored, report
        )


def laid_out(band: Band, layout: Layout) -> Band:
    grid = as_layout(layout(band.channels) if callable(layout) else layout, band.channels)
    return band if grid is None else replace(band, layout=grid.tolist())


def _follow(cues: TrialCues, feed: Feed, folder: TrialFolder, report: Report) -> list[Path]:
    written: list[Path] = []
    shown, doubted = None, set[int]()
    recent = Recent(feed.band.rate)
    for stretch in feed:
        recent.add(stretch.samples)
        take = None if shown is None else cues.push(stretch)
        if cues.cue is not None and cues.cue != shown:
            shown = cues.cue
            print(_in_words(shown), file=sys.stderr, flush=True)
        if take is not None:
            written.append(folder.store(take).path)
            for channel, fault in poor_channels(recent.last(), feed.band.rate).items():
                if channel not in doubted:
                    doubted.add(channel)
                    report(f"check the electrode of channel {channel}: {fault}")
        if cues.cue is None:
            return written
    raise InputError(
        f"{feed.source.name} ended after {counted(len(written), 'trial')}, which are kept"
    )


def _in_words(cue: Cue) -> str:
    gesture, place = cue.prompt.gesture, f"[{cue.number}/{cue.total}]"
    if cue.phase == Phase.RELAX:
        return f"\n{place} Relax. Next comes: {gesture}"
    if cue.phase == Phase.BEGIN:
        return f"{place} NOW: {gesture}"
    return f"{place} Hold it for {cue.seconds:g} s."
