"""The commands that record from a live source."""

import os
import signal
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hdtorch.cli.options import (
    LayoutText,
    Publish,
    SourceOptions,
    hd_only,
    note,
    open_model,
    parse_layout,
    with_options,
)
from hdtorch.text import counted


@contextmanager
def ending_quietly() -> Iterator[None]:
    """Ctrl-C, a plain kill and a closed terminal all end a live command in good order."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
                if signal.getsignal(ending) != signal.SIG_IGN:  # As under nohup.
                    before = signal.signal(ending, signal.default_int_handler)
                    stack.callback(signal.signal, ending, before)
        with suppress(KeyboardInterrupt):
            yield


@with_options
def record(
    reading: SourceOptions,
    gestures: Annotated[str, Option(metavar="A,B,C", help="As in rest,open,close.")],
    output: Annotated[Path, Option("--output", "-o", help="The folder to write, or go on with.")],
    trials: Annotated[int, Option(help="Of each gesture.")] = 3,
    seconds: Annotated[float, Option(help="The length of a trial.")] = 3,
    rest_seconds: Annotated[float, Option(help="The rest before each cue.")] = 2,
    context: Annotated[str | None, Option(help="Such as an arm position or a day.")] = None,
    subject: Annotated[str | None, Option(help="Who wears the band.")] = None,
    layout: LayoutText = None,
) -> None:
    """Cue each gesture, and write a folder that train reads."""
    from hdtorch.live import recording

    try:
        files = recording.record(
            reading.make(None),
            gestures.split(","),
            output,
            trials=trials,
            seconds=seconds,
            rest_seconds=rest_seconds,
            context=context,
            subject=subject,
            layout=None if layout is None else partial(parse_layout, layout),
        )
    except KeyboardInterrupt:
        note("note: the finished trials are kept, and the same command records the others")
        raise
    print(f"{output}: {counted(len(files), 'new trial')}")


@with_options
def live(
    reading: SourceOptions,
    model: Annotated[Path | None, Argument(help="A model file to begin with.")] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The session's folder, to make or go on with."),
    ] = None,
    layout: LayoutText = None,
    publish: Publish = None,
    port: Annotated[int, Option(help="By default, any that is free.")] = 0,
    browser: Annotated[bool, Option(help="Whether to open the page in your browser.")] = True,
) -> None:
    """Open a page that records, trains, uses and exports a model.

    Without --source, it runs on the simulator.
    """
    from hdtorch.live import serve
    from hdtorch.live.publishing import Publisher

    def show(address: str) -> None:
        print(address, flush=True)
        if browser and _has_screen():
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    classifier = None if model is None else hd_only(open_model(model, "cpu"), "the page")
    source = reading.make(classifier, "simulate")
    with ending_quietly(), ExitStack() as stack:
        publisher = None if publish is None else stack.enter_context(Publisher(publish))
        serve(
            classifier,
            source,
            output,
            layout=None if layout is None else partial(parse_layout, layout),
            port=port,
            on_ready=show,
            on_decision=None if publisher is None else publisher.send,
        )


def _has_screen() -> bool:
    """Without one, Python would start a text browser in this terminal."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
