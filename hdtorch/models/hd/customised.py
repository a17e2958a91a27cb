"""Noticing what a user does to a pipeline's modules, which a fused kernel would pass by."""

from torch import Tensor, nn


def is_customised(module: nn.Module) -> bool:
    """Whether it has hooks or is of a user's class, so that it must really be called."""
    is_ours = type(module).__module__.startswith("hdtorch.")
    return bool(module._forward_hooks or module._forward_pre_hooks) or not is_ours


class ModuleWatch:
    """Notices when a module below this one is replaced, or gains or loses its hooks."""

    def __init__(self, root: nn.Module) -> None:
        modules = list(root.modules())
        self._parents = [each._modules for each in modules if each._modules]
        self._children = [dict(each) for each in self._parents]
        self._hooks = [each._forward_hooks for each in modules]
        self._hooks += [each._forward_pre_hooks for each in modules]
        self._was_hooked = any(self._hooks)

    @property
    def is_unchanged(self) -> bool:
        return self._parents == self._children and any(self._hooks) == self._was_hooked


class BufferWatch:
    """Notices when a buffer below this module is replaced or written to."""

    def __init__(self, root: nn.Module) -> None:
        self._seen = [
            (module._buffers, name, buffer, _writes(buffer))
            for module in root.modules()
            for name, buffer in module.named_buffers(recurse=False)
        ]

    @property
    def is_unchanged(self) -> bool:
        for buffers, name, buffer, writes in self._seen:
            if buffers[name] is not buffer or (writes is not None and buffer._version != writes):
                return False
        return True


def _writes(buffer: Tensor) -> int | None:
    """Torch does not count them for tensors that were made in inference mode."""
    return None if buffer.is_inference() else buffer._version
