"""What Python may know of a tensor while torch traces or transforms a function."""

import torch
from torch import Tensor

from hdtorch.ops.dispatch import is_plain

_ON_THE_HOST = torch.empty(0, device="cpu")


def is_traced() -> bool:
    """Whether a graph, a transform or a dispatch mode follows the operators, on any device."""
    return torch.compiler.is_compiling() or not is_plain(_ON_THE_HOST)


def has_values(tensor: Tensor) -> bool:
    """Whether Python may branch on its values: not in a graph, under ``vmap`` or on ``meta``."""
    if torch.compiler.is_compiling() or tensor.is_meta:
        return False
    return not is_batched(tensor)


def is_batched(*tensors: Tensor) -> bool:
    """Whether ``vmap`` maps over any of them. That cannot be told while compiling."""
    if torch.compiler.is_compiling():
        return False
    layers = [layer for each in tensors for layer in layers_of(each)]
    return any(map(torch._C._functorch.is_batchedtensor, layers))


def layers_of(tensor: Tensor) -> list[Tensor]:
    """The tensor, and then what each transform of ``torch.func`` has wrapped to make it."""
    layers = [tensor]
    while torch._C._functorch.is_functorch_wrapped_tensor(layers[-1]):
        layers.append(torch._C._functorch.get_unwrapped(layers[-1]))
    return layers
