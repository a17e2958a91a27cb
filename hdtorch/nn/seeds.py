"""Seeds that torch can swap, stack and trace along with a module's other buffers."""

from typing import TYPE_CHECKING, Any

import torch
from torch import nn

from hdtorch.errors import require_range
from hdtorch.ops.seeding import MAX_SEED


class Seed:
    """An integer attribute of a module, with a copy in the buffer ``<name>_tensor``.

    Answers must follow from the buffer, as ``functional_call`` swaps nothing else. It is left out
    of the state dict, because a seed is a setting.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, module: nn.Module, seed: int) -> None:
        require_range(self.name, seed, 0, MAX_SEED)
        vars(module)[self.name] = seed
        device = next((each.device for each in module._buffers.values() if each is not None), None)
        tensor = torch.full((), seed, dtype=torch.int64, device=device)
        module.register_buffer(f"{self.name}_tensor", tensor, persistent=False)

    if TYPE_CHECKING:  # Without this method, Python reads the module's own dictionary.

        def __get__(self, module: Any, owner: Any = None) -> int: ...
