"""Checks on what an agent hands to an interface, and on what a user's interface hands to the simulator."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from cran_gym.errors import InputError
from cran_gym.state import as_array, as_levels, as_switches

if TYPE_CHECKING:
    from cran_gym.envs.slot_view import SlotView

NOT_FINITE = "The action holds NaN or infinity."


def checked_actions(space: spaces.Space, actions: Any, batch_shape: tuple[int, ...], name: str = "The action") -> Any:
    """Refuse `actions` unless they fit `space`, and return them as arrays with a leading batch axis.

    Args:
        space: The space of one env's actions.
        actions: One env's action, or those of a batch as Gymnasium's `batch_space` lays them out.
        batch_shape: () for one env, whose action gets a batch axis of length 1, and (B,) for a batch.
        name: What an error message calls the actions.

    Returns:
        float64 for a `Box`, whose bounds are not enforced; bool for a `MultiBinary`; int64 for a `Discrete` or a
        `MultiDiscrete`; and a dict or a tuple of those for a `Dict` or a `Tuple`.
    """
    if isinstance(space, spaces.Box):
        checked = as_array(name, actions, np.float64, batch_shape + space.shape)
        if not np.isfinite(checked).all():
            raise InputError(NOT_FINITE)
    elif isinstance(space, spaces.MultiBinary):
        checked = as_switches(name, actions, batch_shape + space.shape)
    elif isinstance(space, spaces.Discrete):
        checked = _whole_numbers(name, actions, batch_shape, int(space.start), int(space.n))
    elif isinstance(space, spaces.MultiDiscrete):
        checked = _whole_numbers(name, actions, batch_shape + space.shape, space.start, space.nvec)
    else:
        return _checked_parts(space, actions, batch_shape, name)
    return checked if batch_shape else checked[None]


def _whole_numbers(name: str, value: Any, shape: tuple[int, ...], lowest: Any, count: Any) -> np.ndarray:
    """`value` as int64, if each entry is one of the `count` whole numbers from `lowest` on. Both may be arrays."""
    numbers = as_array(name, value, np.float64, shape)
    highest = lowest + count - 1
    if not ((numbers >= lowest) & (numbers <= highest) & (numbers == np.floor(numbers))).all():
        raise InputError(f"{name} must be a whole number from {lowest} to {highest}.")
    return numbers.astype(np.int64)


def _checked_parts(space: spaces.Space, actions: Any, batch_shape: tuple[int, ...], name: str) -> Any:
    """`checked_actions` for each part of a `Dict` or a `Tuple` space."""
    if isinstance(space, spaces.Dict):
        if not isinstance(actions, Mapping) or set(actions) != set(space):
            raise InputError(f"{name} must be a dict with the keys {', '.join(map(str, space))}.")
        return {key: checked_actions(space[key], actions[key], batch_shape, f"{name}'s {key}") for key in space}
    if isinstance(space, spaces.Tuple):
        if not isinstance(actions, Sequence) or len(actions) != len(space):
            raise InputError(f"{name} must be a tuple of {len(space)} parts.")
        return tuple(
            checked_actions(part, actions[index], batch_shape, f"{name}'s part {index}")
            for index, part in enumerate(space)
        )
    raise InputError(f"An interface whose actions are in {space} needs a check_actions of its own.")


def feasible_decision(decoded: Any, slot: "SlotView") -> tuple[np.ndarray, np.ndarray]:
    """What a user's `Interface.decode` returned, as int8 levels (B, K) and complex beams (B, I, K, M) in √W.

    The simulator trusts its input, so a wrong shape or NaN is refused here. As on `CRAN-v0`, an RRH that does not
    transmit loses its beams, and an RRH over its power limit is scaled back onto the limit.
    """
    if not (isinstance(decoded, tuple) and len(decoded) == 2):
        raise InputError("The interface's decode must return a pair: the levels and the beams.")
    I, _, K, M = slot.scenario.channel_shape
    levels = as_levels("The levels that decode returned", decoded[0], (slot.num_envs, K))
    beams = as_array("The beams that decode returned", decoded[1], np.complex128, (slot.num_envs, I, K, M))
    power_w = (beams.real**2 + beams.imag**2).sum(axis=(1, 3))
    if not np.isfinite(power_w).all():
        raise InputError("The beams that decode returned hold NaN or infinity.")
    overload = np.maximum(power_w / slot.scenario.rrh_beam_limit_w, 1.0)
    scales = slot.transmitting(levels) / np.sqrt(overload)
    return levels, beams * scales[:, None, :, None]
