"""Modules whose buffers gain rows as they learn, or are swapped for others."""

import copy
from collections import OrderedDict
from collections.abc import Iterable
from typing import Any, ClassVar, TypeVar

import torch
from numpy.typing import NDArray
from torch import Tensor, nn

Module = TypeVar("Module", bound=nn.Module)
_CONTAINERS = {dict, list, OrderedDict, set}


class LoadableModule(nn.Module):
    """Lets ``load_state_dict`` fill buffers that inference mode has made, which forbids writing."""

    def _load_from_state_dict(self, *arguments: Any) -> None:
        for name, buffer in self._buffers.items():
            if buffer is not None and buffer.is_inference():
                self._buffers[name] = buffer.clone()
        super()._load_from_state_dict(*arguments)


class GrowingModule(LoadableModule):
    """Lets ``load_state_dict`` accept any number of rows in the buffers named in ``growing``.

    Those that are also in ``added_later`` have no rows if a state from an older release lacks them.
    """

    growing: ClassVar[tuple[str, ...]] = ()
    added_later: ClassVar[tuple[str, ...]] = ()

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        for name in self.added_later:
            state.setdefault(prefix + name, self.get_buffer(name)[:0])
        for name in self.growing:
            present, saved = self.get_buffer(name), state.get(prefix + name)
            if saved is None or saved.ndim != present.ndim:
                continue
            if saved.shape[1:] == present.shape[1:]:
                setattr(self, name, present.new_empty(saved.shape))
        super()._load_from_state_dict(state, prefix, *rest)


def with_rows(tensor: Tensor, rows: int) -> Tensor:
    """A copy of ``tensor``, padded with zeros to ``rows`` rows."""
    return torch.cat([tensor, tensor.new_zeros(rows - len(tensor), *tensor.shape[1:])])


def keep_rows(module: nn.Module, names: Iterable[str], wanted: Tensor) -> None:
    """Leave only the ``wanted`` rows, by index or by flag, in each of these buffers."""
    for name in names:
        buffer = module.get_buffer(name)
        setattr(module, name, buffer[wanted.to(buffer.device)])


def replace_buffers(module: nn.Module, **arrays: NDArray[Any]) -> None:
    """Each array becomes the buffer of its name, on the device that this is on."""
    buffers: dict[str, Any] = module._buffers
    for name, array in arrays.items():
        buffers[name] = torch.from_numpy(array).to(buffers[name].device)


def with_buffers(module: Module, **buffers: Tensor) -> Module:
    """A copy that shares the module's tensors, but for those that are given."""
    twin = copy.copy(module)
    twin._buffers = {**module._buffers, **buffers}
    return twin


def cloned(module: Module) -> Module:
    """A copy of one of our modules that has no hooks. It is ten times as quick as ``deepcopy``."""
    twin = object.__new__(type(module))
    own = vars(twin)
    for name, value in vars(module).items():
        own[name] = value.copy() if type(value) in _CONTAINERS else value
    for name, buffer in twin._buffers.items():
        twin._buffers[name] = None if buffer is None else buffer.clone()
    for name, child in twin._modules.items():
        twin._modules[name] = None if child is None else cloned(child)
    return twin


def with_modules(module: Module, **children: nn.Module) -> Module:
    """A copy that shares the module's children, but for those that are given."""
    twin = copy.copy(module)
    twin._modules = {**module._modules, **children}
    return twin
