"""One forward pass for torch and for NumPy. On one observation, torch spends ten times longer just dispatching.

On NumPy arrays, each `nn.Sequential` and each method that is marked as `compiled` runs in a single compiled call.
"""

import copy
import functools
import inspect
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from cran_agents.learned.policies.compiling.tracing import Compiled, Traced
from cran_gym.compiled.jit import F

# A tensor or a NumPy array.
Array = Any


def library(array: Array) -> Any:
    """torch or NumPy, for the functions that both have under one name."""
    return torch if _is_tensor(array) else np


def like(template: Array, values: np.ndarray) -> Array:
    """`values` with the library, type and device of `template`."""
    return torch.from_numpy(values).to(template) if _is_tensor(template) else values.astype(template.dtype, copy=False)


def beside(template: Array, values: np.ndarray) -> Array:
    """`values` with the library and device of `template`, and their own type."""
    return torch.from_numpy(values).to(template.device) if _is_tensor(template) else values


def to_numpy(array: Array) -> Any:
    """The values as a NumPy array, without any gradient. None stays None."""
    return array.detach().cpu().numpy() if _is_tensor(array) else array


def _is_tensor(array: Array) -> bool:
    return type(array) is not np.ndarray and isinstance(array, Tensor)  # The second test alone is slow to fail.


def relu(array: Array) -> Array:
    """max(x, 0)."""
    return torch.relu(array) if _is_tensor(array) else np.maximum(array, 0)


def largest(array: Array, axis: int) -> Array:
    """The maximum along `axis`."""
    return array.amax(axis) if _is_tensor(array) else array.max(axis)


def softplus(array: Array) -> Array:
    """ln(1 + eˣ)."""
    if _is_tensor(array):
        return nn.functional.softplus(array)
    return array.softplus() if isinstance(array, Traced) else np.logaddexp(array, 0)


def pool(tokens: Array, mean_weight: float = 1.0) -> Array:
    """The mean and the largest of (B, n, width) tokens, as (B, 2·width)."""
    return library(tokens).concatenate([tokens.sum(1) / (tokens.shape[1] / mean_weight), largest(tokens, 1)], 1)


def compiled(method: F) -> F:
    """Mark a module's method, so that `in_numpy` makes one compiled call of it. It changes nothing in torch.

    The method takes float32 batches by position, and returns one or a tuple of them. It may use the module's layers,
    the functions of this file, +, −, ×, sums, slices, reshapes and joins, but it may not look at any value.
    """
    vars(method)["is_compiled"] = True
    return method


def in_numpy(module: Any) -> Any:
    """A copy of `module` that runs the same `forward` on NumPy arrays. Make a new one when the weights have changed."""
    layers = {name: in_numpy(child) for name, child in module.named_children()}
    match module:
        case nn.Linear():
            return functools.partial(_linear, to_numpy(module.weight).T, to_numpy(module.bias))
        case nn.ReLU():
            return relu
        case nn.Sequential():
            return Compiled(functools.partial(_chain, list(layers.values())))
        case nn.ModuleList():
            return list(layers.values())
    duplicate = copy.copy(module)
    vars(duplicate).update(layers, **{name: to_numpy(value) for name, value in module.named_parameters(recurse=False)})
    for name, method in inspect.getmembers_static(type(module), inspect.isfunction):
        if getattr(method, "is_compiled", False):
            vars(duplicate)[name] = Compiled(getattr(duplicate, name))
    return duplicate


def _linear(weight: np.ndarray, bias: np.ndarray | None, inputs: Array) -> Array:
    if isinstance(inputs, Traced):
        return inputs.dense(weight, bias)
    # One product for each observation, so that it is rounded alike in a batch of any size.
    product = (inputs[:, None] @ weight)[:, 0] if inputs.ndim == 2 else inputs @ weight
    return product if bias is None else product + bias


def _chain(layers: list[Any], inputs: np.ndarray) -> np.ndarray:
    return functools.reduce(lambda values, layer: layer(values), layers, inputs)
