"""Cells on the workers of a dask.distributed cluster."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import torch

from hdtorch.data import Recordings
from hdtorch.errors import InputError, import_extra
from hdtorch.experiments.running.cells import Cell, Outcome, compute
from hdtorch.version import __version__

_PATIENCE_SECONDS = 10


def gpu_ranks(hosts: Mapping[str, str]) -> dict[str, int]:
    """Each worker's place among those on its host, given each worker's host."""
    counts: Counter[str] = Counter()
    ranks = {}
    for worker in sorted(hosts):
        ranks[worker] = counts[hosts[worker]]
        counts[hosts[worker]] += 1
    return ranks


def _held(recordings: Recordings) -> Recordings:
    return recordings


def _on_worker(
    cell: Cell, recordings: Recordings, device: str, ranks: Mapping[str, int], version: str
) -> Outcome:
    from distributed import get_worker

    if version != __version__:
        return Outcome([], f"the worker has hdtorch {__version__}, and the run has {version}")
    if device in ("auto", "cuda") and torch.cuda.is_available():
        device = f"cuda:{ranks.get(get_worker().address, 0) % torch.cuda.device_count()}"
    return compute(cell, recordings, device)


def on_cluster(
    address: str, cells: Mapping[str, Cell], data: Mapping[str, Recordings], device: str
) -> Iterator[tuple[str, Outcome]]:
    """Each cell's key and outcome, as they finish."""
    distributed: Any = import_extra("distributed", "cluster", "a scheduler")
    try:
        client = distributed.Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"there is no dask scheduler at {address}: {error}") from error
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        workers = client.nthreads()
        ranks = gpu_ranks({worker: worker.rpartition(":")[0] for worker in workers})
        # Submitted, not scattered: the scheduler can then hand them out again if a worker dies.
        needed = {cell.data for cell in cells.values()}
        held = {
            digest: client.submit(_held, data[digest], key=f"data-{digest}") for digest in needed
        }
        futures = {
            client.submit(
                _on_worker, cell, held[cell.data], device, ranks, __version__, pure=False
            ): key
            for key, cell in cells.items()
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except Exception as error:
                yield futures[future], Outcome([], f"{type(error).__name__}: {error}")
