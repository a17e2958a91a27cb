"""A stand-in for a GPU: tensors that hold CPU values, say they are on CUDA, and behave like it.

It counts launches and waits. It refuses what would fail or go wrong on a real accelerator, and it
divides by a plain number as CUDA does.
"""

from collections import Counter
from contextlib import ExitStack, contextmanager
from importlib import import_module
from unittest.mock import patch

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map

from hdtorch import ops
from hdtorch.ops.plan import FeaturePlan
from tests.support import ROOT

GPU = torch.device("cuda", 0)
WRAPPERS = [path.stem for path in (ROOT / "hdtorch/ops/cuda").glob("[a-z]*.py")]
FREE = {"empty", "new_empty", "empty_like", "lift_fresh", "detach", "_unsafe_view"}
WAITING = {"_local_scalar_dense", "nonzero", "_unique2", "bincount", "equal", "repeat_interleave"}
TENSORS_IN_A_LAUNCH = 64
MIXING = {"__getitem__", "__setitem__", "copy_"}


class Posing(Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl


def as_plain(value):
    return value.as_subclass(Tensor) if isinstance(value, Posing) else value


def as_posing(value):
    return value.as_subclass(Posing) if type(value) is Tensor else value


def is_gpu(value):
    return isinstance(value, str | torch.device) and str(value).startswith("cuda")


class Launches(TorchDispatchMode):
    """Counts torch's operations while ``on_gpu`` is set."""

    def __init__(self):
        super().__init__()
        self.launches, self.waits, self.on_gpu = Counter(), 0, False

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        name = function.overloadpacket.__name__
        if self.on_gpu and not function.is_view and name not in FREE:
            # CUDA takes a long list of tensors a part at a time.
            tensors = sum(map(torch.is_tensor, tree_leaves((args, kwargs))))
            self.launches[name] += max(-(-tensors // TENSORS_IN_A_LAUNCH), 1)
            has_mask = name.startswith("index") and any(
                torch.is_tensor(each) and each.dtype == torch.bool for each in tree_leaves(args[1])
            )
            self.waits += name in WAITING or has_mask
        return function(*args, **(kwargs or {}))


class Gpu(TorchFunctionMode):
    def __init__(self, counts):
        super().__init__()
        self.counts, self.only_counting = counts, False

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), getattr(function, "__name__", "")
        tensors = [each for each in tree_leaves((args, kwargs)) if torch.is_tensor(each)]
        on_gpu = any(isinstance(each, Posing) for each in tensors)
        if name == "__get__" and on_gpu:
            posed = {"device": GPU, "is_cpu": False, "is_cuda": True}
            if function.__self__.__name__ in posed:
                return posed[function.__self__.__name__]
        if name in ("to", "cpu"):
            return self.moved(name, *args, **kwargs)
        if is_gpu(kwargs.get("device")):
            kwargs["device"], on_gpu = "cpu", True
        if not on_gpu:
            return function(*args, **kwargs)
        if name in ("numpy", "tolist"):
            assert name == "tolist" or kwargs.get("force"), "NumPy cannot read a GPU's memory"
            return function(self.moved("cpu", args[0]), **kwargs)
        if name == "__deepcopy__":
            function, args = Tensor.clone, args[:1]
        if getattr(function, "_qualified_op_name", "").startswith("hdtorch::"):
            return self.kernel(name, function, args)

        on_host = [each for each in tensors if not isinstance(each, Posing) and each.ndim]
        assert name in MIXING or not on_host, f"{name} takes tensors from two devices"
        assert name != "__getitem__" or isinstance(args[0], Posing), "its index is on the GPU"
        assert name != "median" or len(args) + len(kwargs) == 1, "median(dim) is not deterministic"
        self.counts.launches["copy"] += len(on_host) + (name in ("tensor", "new_tensor"))
        if name in ("div", "__truediv__") and isinstance(args[1], int | float) and not kwargs:
            function, args = torch.mul, (args[0], float(1 / torch.tensor(float(args[1]))))
        plain_args, plain_kwargs = tree_map(as_plain, (args, kwargs))
        self.counts.on_gpu = True
        try:
            result = function(*plain_args, **plain_kwargs)
        finally:
            self.counts.on_gpu = False
        is_on_host = name == "copy_" and not isinstance(args[0], Posing)
        return (
            result if is_on_host or isinstance(result, torch.Size) else tree_map(as_posing, result)
        )

    def moved(self, name, tensor, *args, **kwargs):
        if args and torch.is_tensor(args[0]):
            args = GPU if isinstance(args[0], Posing) else "cpu", args[0].dtype
        device, dtype, non_blocking, _ = torch._C._nn._parse_to(*args or [None], **kwargs)
        assert not non_blocking, "on MPS, a temporary may be gone before it has been copied"
        was_on_gpu = isinstance(tensor, Posing)
        to_gpu = name == "to" and (was_on_gpu if device is None else is_gpu(device))
        if to_gpu == was_on_gpu and dtype in (None, tensor.dtype):
            return tensor
        self.counts.launches["copy"] += to_gpu or was_on_gpu
        self.counts.waits += was_on_gpu and not to_gpu
        result = as_plain(tensor).to(dtype or tensor.dtype, copy=True)
        return as_posing(result) if to_gpu else result

    def kernel(self, name, function, args):
        """Its real wrapper is counted, and Numba gives the values in place of the interpreter."""
        assert all(isinstance(each, Posing) for each in args if torch.is_tensor(each)), name
        wrapper = getattr(import_module("hdtorch.ops.cuda"), name)
        with self:
            if name == "segment_features":
                wrapper(*args[:3], FeaturePlan.from_arguments(args[3:]))
            else:
                wrapper(*args)
        with ops.use_backend("cpu"):
            return tree_map(as_posing, function(*tree_map(as_plain, args)))


@contextmanager
def posing_gpu():
    """Within the block, ``.to(GPU)`` works. It gives the counts."""
    counts = Launches()

    def launch(kernel, programs, *arguments, **constants):
        counts.launches["triton"] += 1

    with ExitStack() as stack:
        for wrapper in (import_module(f"hdtorch.ops.cuda.{each}") for each in WRAPPERS):
            stack.enter_context(patch.object(wrapper, "launch", launch, create=True))
        with Gpu(counts), counts:
            yield counts
