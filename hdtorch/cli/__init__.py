"""The ``hdtorch`` command: it parses, calls and prints.

Commands import the library when they run, so that ``--help`` does not wait for torch.
"""

import gc
import io
import os
import sys
import warnings
from typing import Annotated

import typer

from hdtorch.cli import devices, doctor, experiments, learning, live, using
from hdtorch.errors import InputError
from hdtorch.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    experiments.demo,
    live.live,
    live.record,
    learning.train,
    learning.update,
    learning.align,
    learning.adapt,
    using.evaluate,
    using.predict,
    using.inspect,
    devices.export,
    devices.restore,
    experiments.run,
    doctor.doctor,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hdtorch {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """From raw EMG to a hyperdimensional gesture classifier that keeps learning on a device."""


def main(arguments: list[str] | None = None) -> None:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"note: {message}", file=sys.stderr)
        try:
            app(arguments, prog_name="hdtorch")
        except BrokenPipeError:  # The reader has had enough, as `head` does.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (InputError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)


def script() -> None:
    """``main``, in a process of its own."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.encoding.startswith("utf"):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Collecting among torch's many objects would take a second, while importing and at exit.
    gc.set_threshold(200_000)
    try:
        main()
    finally:
        if "triton" not in sys.modules:  # It would report its objects as leaked.
            gc.freeze()
