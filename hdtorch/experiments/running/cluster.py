"""Cells on the workers of a dask.distributed cluster."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import torch

from hdtorch.data import Recordings
from hdtorch.errors import InputError, import_extra
from hdtorch.experiments.running.cells import Cell, Outcome
from hdtorch.experiments.running.computing import MOST_CELLS, Data, compute_group, in_groups
from hdtorch.nn.stacking import HOST
from hdtorch.version import __version__

_PATIENCE_SECONDS = 10
_GROUPS_PER_THREAD = 4  # So that all workers finish at about one time.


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
    cells: list[Cell], data: Data, device: str, ranks: Mapping[str, int], version: str
) -> list[tuple[str, Outcome]]:
    from distributed import get_worker

    if version != __version__:
        failure = f"the worker has hdtorch {__version__}, and the run has {version}"
        return [(cell.key, Outcome([], failure)) for cell in cells]
    if device in ("auto", "cuda") and torch.cuda.is_available():
        device = f"cuda:{ranks.get(get_worker().address, 0) % torch.cuda.device_count()}"
    return list(compute_group(cells, data, device))


def on_cluster(
    address: str, cells: Sequence[Cell], data: Data, device: str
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
        needed = {cell.data for cell in cells}
        held = {
            digest: client.submit(_held, data[digest], key=f"data-{digest}") for digest in needed
        }
        groups, finished = {}, distributed.as_completed(loop=client.loop)

        def submit(group: list[Cell]) -> None:
            own = {cell.data: held[cell.data] for cell in group}
            future = client.submit(_on_worker, group, own, device, ranks, __version__, pure=False)
            groups[future] = group
            finished.add(future)

        share = len(cells) // (_GROUPS_PER_THREAD * max(sum(workers.values()), 1)) + 1
        for group in in_groups(cells, data, HOST, min(share, MOST_CELLS)):
            submit(group)
        for future in finished:
            group = groups.pop(future)
            try:
                yield from future.result()
            except Exception as error:
                if len(group) == 1:
                    yield group[0].key, Outcome([], f"{type(error).__name__}: {error}")
                else:  # A cell that kills its workers is to fail alone.
                    for cell in group:
                        submit([cell])
