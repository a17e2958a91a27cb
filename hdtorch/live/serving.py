"""Starting the page."""

import asyncio
import time
from collections.abc import Callable
from pathlib import Path

from hdtorch.errors import InputError, import_extra, require_range
from hdtorch.files import PathLike
from hdtorch.live.feed import Feed, Report, print_note
from hdtorch.live.locking import locked
from hdtorch.live.page.session import Session
from hdtorch.live.predicting import warm_up
from hdtorch.live.recording import Layout
from hdtorch.live.sources import as_source, describe
from hdtorch.live.sources.interface import Source
from hdtorch.live.sources.playback import Playback
from hdtorch.models import Decision, HDClassifier


def _print_address(address: str) -> None:
    print(address, flush=True)


def serve(
    model: HDClassifier | None = None,
    source: Source | str = "simulate",
    folder: PathLike | None = None,
    *,
    layout: Layout = None,
    port: int = 0,
    on_ready: Callable[[str], object] = _print_address,
    on_decision: Callable[[float, Decision], object] | None = None,
    report: Report = print_note,
) -> None:
    """Serve the page that records, trains, uses and exports a model, until it is interrupted.

    It listens on 127.0.0.1 alone, and answers only to the address that ``on_ready`` is given.

    Args:
        model: a fitted model to begin with. It is not changed.
        source: a ``Source``, or a name as ``make_source`` takes it.
        folder: where the recordings and the model are kept. An earlier session's is continued.
            By default, it is a new one in the working directory, named by the date and time.
            No other process can use it meanwhile.
        layout: the electrodes' layout, as ``record`` takes it.
        port: the port to listen on, or 0 for any that is free.
        on_ready: is given the page's address, once that answers. By default it is printed.
        on_decision: is given what ``predict`` would yield, the seconds and the decision, and a
            last one with the reason ``"stopped"``. It must return at once.
        report: is given each note. By default they are printed to standard error.

    >>> serve(source="lsl:EMG", folder="session")  # doctest: +SKIP
    http://127.0.0.1:40215/?token=...
    """
    require_range("the port", port, 0, 65_535)
    if not isinstance(model, HDClassifier | None):
        raise InputError("the page works with HD models only")
    for module in ("aiohttp", "plotly"):
        import_extra(module, "live", "the page")
    from hdtorch.live.page.server import serve_page  # It needs those two.

    path = Path(time.strftime("live-%Y-%m-%d-%H%M%S") if folder is None else folder)
    source = as_source(source, model)
    if isinstance(source, Playback):
        source.expect_cues(endless=True)
    if model is not None:
        warm_up(model)
    with locked(path), Feed(source, report) as feed:
        report(describe(source, feed.band))
        session = Session(feed, path, layout, model, on_decision)
        report(f"recordings and the model are kept in {path}; Ctrl-C ends the session")
        asyncio.run(serve_page(session, port, on_ready))
