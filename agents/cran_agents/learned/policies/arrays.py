"""One forward pass for torch and for NumPy. On one observation, torch spends ten times longer just dispatching."""

import copy
import functools
from typing import Any

import numpy as np
import torch
from torch import nn

# A tensor or a NumPy array.
Array = Any


def library(array: Array) -> Any:
    """torch or NumPy, for the functions that both have under one name."""
    return np if type(array) is np.ndarray else torch


def like(template: Array, values: np.ndarray) -> Array:
    """`values` with the library, type and device of `template`."""
    return (
        values.astype(template.dtype, copy=False)
        if type(template) is np.ndarray
        else torch.from_numpy(values).to(template)
    )


def beside(template: Array, values: np.ndarray) -> Array:
    """`values` with the library and device of `template`, and their own type."""
    return values if type(template) is np.ndarray else torch.from_numpy(values).to(template.device)


def to_numpy(array: Array) -> Any:
    """The values as a NumPy array, without any gradient. None stays None."""
    return array if array is None or type(array) is np.ndarray else array.detach().cpu().numpy()


def relu(array: Array) -> Array:
    """max(x, 0)."""
    return np.maximum(array, 0) if type(array) is np.ndarray else torch.relu(array)


def largest(array: Array, axis: int) -> Array:
    """The maximum along `axis`."""
    return array.max(axis) if type(array) is np.ndarray else array.amax(axis)


def softplus(array: Array) -> Array:
    """ln(1 + eˣ)."""
    return np.logaddexp(array, 0) if type(array) is np.ndarray else nn.functional.softplus(array)


def pool(tokens: Array, mean_weight: float = 1.0) -> Array:
    """The mean and the largest of (B, n, width) tokens, as (B, 2·width)."""
    return library(tokens).concatenate([tokens.sum(1) / (tokens.shape[1] / mean_weight), largest(tokens, 1)], 1)


def in_numpy(module: Any) -> Any:
    """A copy of `module` that runs the same `forward` on NumPy arrays. It shares the weights, which are on the CPU."""
    layers = {name: in_numpy(child) for name, child in module.named_children()}
    match module:
        case nn.Linear():
            return functools.partial(_linear, to_numpy(module.weight).T, to_numpy(module.bias))
        case nn.ReLU():
            return relu
        case nn.Sequential():
            return functools.partial(_chain, list(layers.values()))
        case nn.ModuleList():
            return list(layers.values())
    duplicate = copy.copy(module)
    vars(duplicate).update(layers, **{name: to_numpy(value) for name, value in module.named_parameters(recurse=False)})
    return duplicate


def _linear(weight: np.ndarray, bias: np.ndarray | None, inputs: np.ndarray) -> np.ndarray:
    # One product for each observation, so that it is rounded alike in a batch of any size.
    product = (inputs[:, None] @ weight)[:, 0] if inputs.ndim == 2 else inputs @ weight
    return product if bias is None else product + bias


def _chain(layers: list[Any], inputs: np.ndarray) -> np.ndarray:
    return functools.reduce(lambda values, layer: layer(values), layers, inputs)
