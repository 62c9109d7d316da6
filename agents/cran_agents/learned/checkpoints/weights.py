"""Weights and optimiser state to and from safetensors, a format that holds numbers and no code."""

from pathlib import Path
from typing import Any

import safetensors.torch
from torch import Tensor, nn

from cran_gym.errors import InputError

_OPTIMIZER = "optimizer:"
# Layers that had another name in the run folders of earlier releases, as {old: new}.
_RENAMED_LAYERS = {"outlook": "summarise"}


def pack(policy: nn.Module, with_optimizers: bool = False) -> bytes:
    """The policy's weights as the content of a file, and if asked for, the state of its optimisers too."""
    tensors = dict(policy.state_dict())
    if with_optimizers:
        for name, optimizer in _optimizers(policy).items():
            for index, state in optimizer.state_dict()["state"].items():
                tensors |= {f"{_OPTIMIZER}{name}:{index}:{key}": value for key, value in state.items()}
    return safetensors.torch.save({name: tensor.cpu().clone().contiguous() for name, tensor in tensors.items()})


def unpack(policy: nn.Module, content: bytes, source: Path) -> None:
    """Load into `policy` what `pack` gave. `source` names the file in errors."""
    try:
        tensors = safetensors.torch.load(content)
    except safetensors.SafetensorError as error:
        raise InputError(f"{source} is damaged: {error}.") from None
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise InputError(f"{source} is damaged: some weights are not finite.")
    expected = policy.state_dict()
    weights = {
        name if name in expected else _renamed(name): tensor
        for name, tensor in tensors.items()
        if not name.startswith(_OPTIMIZER)
    }
    try:
        policy.load_state_dict(weights)
    except RuntimeError:
        raise InputError(f"{source} does not hold the network that run.json describes.") from None
    for name, optimizer in _optimizers(policy).items():
        state: dict[int, dict[str, Tensor]] = {}
        for label, tensor in tensors.items():
            if label.startswith(f"{_OPTIMIZER}{name}:"):
                index, key = label.split(":")[2:]
                state.setdefault(int(index), {})[key] = tensor
        optimizer.load_state_dict(optimizer.state_dict() | {"state": state})


def _renamed(name: str) -> str:
    return ".".join(_RENAMED_LAYERS.get(part, part) for part in name.split("."))


def _optimizers(policy: nn.Module) -> dict[str, Any]:
    return {name: module.optimizer for name, module in policy.named_modules() if hasattr(module, "optimizer")}
