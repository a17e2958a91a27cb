"""The model file: safetensors, with a JSON header and a checksum over both."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import safetensors.torch
import torch
from torch import Tensor, nn

from hdtorch.errors import InputError
from hdtorch.files import PathLike, write_file

FORMAT_VERSION = 4
_READABLE_VERSIONS = (1, 2, 3, 4)  # Each kind of model reads its own older descriptions.
_KEY = "hdtorch"


class ModelFile(NamedTuple):
    """``kind`` names the class of model, and ``description`` is what JSON can hold of it."""

    kind: str
    description: dict[str, Any]
    tensors: dict[str, Tensor]


def checksum(content: ModelFile) -> str:
    digest = hashlib.sha256(
        json.dumps([content.kind, content.description], sort_keys=True).encode()
    )
    for name, tensor in sorted(content.tensors.items()):
        digest.update(f"{name} {tensor.dtype} {list(tensor.shape)}".encode())
        digest.update(tensor.cpu().numpy().tobytes())
    return digest.hexdigest()


def write_model(path: PathLike, content: ModelFile) -> None:
    header = {
        "format": FORMAT_VERSION,
        "kind": content.kind,
        "sha256": checksum(content),
        "model": content.description,
    }
    tensors = {name: tensor.cpu().contiguous().clone() for name, tensor in content.tensors.items()}
    write_file(path, safetensors.torch.save(tensors, {_KEY: json.dumps(header)}))


@contextmanager
def refusing_damage(path: PathLike) -> Iterator[None]:
    """Whatever goes wrong while a file's content is taken in, name the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot load {path}: {error}") from error
    except (safetensors.SafetensorError, LookupError, RuntimeError, TypeError, ValueError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{path} is damaged, cut short or no hdtorch model ({cause}); "
            "restore it from a copy, or train again"
        ) from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def read_model(path: PathLike) -> ModelFile:
    if not Path(path).is_file():
        raise InputError(f"there is no model file {path}")
    with refusing_damage(path), safetensors.safe_open(str(path), "pt") as file:
        header = json.loads((file.metadata() or {})[_KEY])
        if header["format"] not in _READABLE_VERSIONS:
            raise InputError(
                f"it has format version {header['format']!r:.20}, and this hdtorch reads "
                f"versions up to {FORMAT_VERSION}; install a newer hdtorch"
            )
        tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        content = ModelFile(header["kind"], header["model"], tensors)
        if checksum(content) != header["sha256"]:
            raise ValueError("its checksum does not match")
    return content


def load_tensors(module: nn.Module, tensors: Mapping[str, Tensor]) -> None:
    """``load_state_dict``, which by itself would convert a wrong type without a word."""
    for name, expected in module.state_dict().items():
        if name in tensors and tensors[name].dtype != expected.dtype:
            raise ValueError(f"{name} must be {expected.dtype}")
    module.load_state_dict(tensors)


def json_tensor(value: Any) -> Tensor:
    """JSON as bytes, so that a ``state_dict`` holds nothing but tensors."""
    return torch.frombuffer(bytearray(json.dumps(value).encode()), dtype=torch.uint8)


def from_json_tensor(tensor: Tensor) -> Any:
    return json.loads(tensor.cpu().numpy().tobytes())
