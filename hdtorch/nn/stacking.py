"""Many modules of one shape as a single one, and many small tensors in a single copy.

A *stacked* module has a leading dimension of models on each buffer, which the kernels take.
"""

import copy
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.utils.rnn import pad_sequence

from hdtorch.ops.plan import offsets_of

Module = TypeVar("Module", bound=nn.Module)
HOST = torch.device("cpu")
_CPU_NUMBERS, _NUMBERS = 1 << 23, 1 << 28


def batch_numbers(device: torch.device) -> int:
    """The 32-bit numbers in a batch. A CPU needs them in its cache, and a GPU few launches."""
    return _CPU_NUMBERS if device == HOST else _NUMBERS


def is_customised(module: nn.Module) -> bool:
    """Whether it has hooks or is of a user's class, so that it must really be called."""
    is_ours = type(module).__module__.startswith("hdtorch.")
    return bool(module._forward_hooks or module._forward_pre_hooks) or not is_ours


def buffer_shapes(module: nn.Module) -> Hashable | None:
    """Equal for modules whose buffers can be stacked. ``None`` if any part is customised."""
    children = [buffer_shapes(each) for each in module._modules.values() if each is not None]
    if is_customised(module) or None in children:
        return None
    buffers = [(each.shape, each.device) for each in module._buffers.values() if each is not None]
    return type(module).__name__, *buffers, *children


def stacked(modules: Sequence[Module], device: torch.device) -> Module:
    """One that computes for them all, on this device. They may differ only in their buffers."""
    first = modules[0]
    twin = copy.copy(first)
    twin._buffers = {
        name: torch.stack([each._buffers[name] for each in modules]).to(device)  # type: ignore[misc]
        for name, buffer in first._buffers.items()
        if buffer is not None
    }
    twin._modules = {
        name: stacked([each._modules[name] for each in modules], device)  # type: ignore[type-var]
        for name, child in first._modules.items()
        if child is not None
    }
    return twin


def padded(tensors: Sequence[Tensor]) -> Tensor:
    """``(tensors, longest, ...)``. What fills up the shorter ones means nothing."""
    lengths = [each.shape[0] for each in tensors]
    if len(tensors) == 1:
        return tensors[0].unsqueeze(0)
    if tensors[0].is_cpu and max(lengths):  # A GPU would take a launch for each.
        return pad_sequence(list(tensors), batch_first=True)
    if min(lengths) == max(lengths):
        return torch.stack(list(tensors))
    rows = np.minimum(offsets_of(lengths)[:, None] + np.arange(max(lengths)), sum(lengths) - 1)
    joined = torch.cat(list(tensors))
    chosen = joined.index_select(0, torch.from_numpy(rows.ravel()).to(joined.device))
    return chosen.unflatten(0, rows.shape)


def end_to_end(features: Sequence[Tensor], starts: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    """All segments in one tensor, and ``(models, windows)`` starts in that, on the host.

    Features that models share are in it once. A model with fewer windows has its last one again.
    """
    distinct = {id(each): each for each in features}
    firsts = dict(zip(distinct, offsets_of([len(each) for each in distinct.values()]), strict=True))
    table = np.empty((len(starts), max(map(len, starts))), np.int64)
    for row, own_features, own_starts in zip(table, features, starts, strict=True):
        places = own_starts.cpu().numpy() + firsts[id(own_features)]
        row[: len(places)], row[len(places) :] = places, places[-1]
    joined = features[0] if len(distinct) == 1 else torch.cat(list(distinct.values()))
    return joined, torch.from_numpy(table)


def filled_up(arrays: Sequence[NDArray[Any]], filling: int) -> NDArray[np.int64]:
    """``(arrays, longest)`` whole numbers, with ``filling`` after the end of each."""
    table = np.full((len(arrays), max(map(len, arrays))), filling, np.int64)
    for row, values in zip(table, arrays, strict=True):
        row[: len(values)] = values
    return table


def moved(tensors: Sequence[Tensor], device: torch.device) -> list[Tensor]:
    """Each on the device, in memory of its own. Those of one type cross over in one copy."""
    results, crossing = list(tensors), defaultdict(list)
    for index, tensor in enumerate(tensors):
        if tensor.device != device:
            results[index] = torch.empty(tensor.shape, dtype=tensor.dtype, device=device)
            if tensor.numel():
                crossing[tensor.device, tensor.dtype].append(index)
    for indices in crossing.values():
        joined = torch.cat([tensors[index].flatten() for index in indices]).to(device)
        parts = [results[index].view(-1) for index in indices]
        torch.split_with_sizes_copy(joined, [len(part) for part in parts], out=parts)
    return results


def move_buffers(modules: Iterable[nn.Module], device: torch.device) -> None:
    """As ``to`` would, for modules without parameters."""
    places = [
        (each._buffers, name)
        for module in modules
        for each in module.modules()
        for name, buffer in each._buffers.items()
        if buffer is not None
    ]
    buffers = moved([owner[name] for owner, name in places], device)  # type: ignore[misc]
    for (owner, name), buffer in zip(places, buffers, strict=True):
        owner[name] = buffer
