"""The command that checks the kernels on this machine."""

import sys

import typer

from hdtorch.cli.options import Device


def doctor(device: Device = "auto") -> None:
    """Name the back end, check each kernel against the reference, and time it.

    The exit status is 1 if a result is wrong.
    """
    from hdtorch.experiments.doctor import describe, examine
    from hdtorch.ops.dispatch import choose_device

    chosen = choose_device(device)
    print(describe(chosen), end="\n\n", flush=True)
    print("Kernels are compiled on their first use, so this may take a minute.", file=sys.stderr)
    failures = 0
    for work, problem, *seconds in examine(chosen):
        places = zip((chosen.type, "cpu", "torchhd"), seconds, strict=True)
        times = [f"{place} {1000 * each:.3g} ms" for place, each in places if each is not None]
        print(f"{work:44}{problem or 'right':7}", ", ".join(times), flush=True)
        failures += problem is not None
    if failures:
        print(f"\n{failures} failed. Please report this output; --device cpu may work meanwhile.")
        raise typer.Exit(1)
    print("\nAll results are right.")
