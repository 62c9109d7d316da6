"""What an agent needs to know to decide one slot, in physical units."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cran_gym.errors import InputError

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario


@dataclass(frozen=True, eq=False)
class State:
    """The network at the start of a slot. A batch of states has one more leading axis on each array.

    Attributes:
        queues: (I,) backlog of each UE, in Mbit.
        channel: complex (I, N, K, M), divided by the noise amplitude.
        active: bool (K,), the RRHs that were on in the previous slot. None means that all slept.
    """

    queues: np.ndarray
    channel: np.ndarray
    active: np.ndarray | None = None


def checked_state(state: State, scenario: "Scenario") -> State:
    """`state`, one or a batch, as contiguous float64, complex128 and bool arrays that fit `scenario`."""
    if not isinstance(state, State):
        raise InputError(f"Expected a cran_gym.State, not {type(state).__name__}.")
    queues = as_array("queues", state.queues, np.float64)
    batch = leading_axis("queues", queues, (scenario.n_ue,))
    channel = as_array("channel", state.channel, np.complex128, (*batch, *scenario.channel_shape))
    if not (np.isfinite(queues).all() and (queues >= 0).all()):
        raise InputError("queues must be finite and not negative.")
    if not np.isfinite(channel).all():
        raise InputError("channel holds NaN or infinity.")
    shape = (*batch, scenario.n_rrh)
    active = np.zeros(shape, bool) if state.active is None else as_switches("active", state.active, shape)
    return State(queues, channel, active)


def as_array(name: str, value: Any, dtype: type, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """`value` as an array that a kernel can take: contiguous, writable, and of `dtype`. It may be `value` itself."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype != dtype or not array.flags.carray:
        if array.dtype.kind not in ("biufc" if dtype is np.complex128 else "biuf"):
            wanted = "numbers" if dtype is np.complex128 else "real numbers"
            raise InputError(f"{name} must hold {wanted}, not {array.dtype.name}.")
        array = np.array(array, dtype, order="C")
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}.")
    return array


def as_switches(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """An array of zeros and ones as a new bool array."""
    numbers = as_array(name, value, np.float64, shape)
    switches = numbers == 1
    if not (switches == numbers).all():
        raise InputError(f"{name} must hold only 0 and 1.")
    return switches


def leading_axis(name: str, array: np.ndarray, item_shape: tuple[int, ...]) -> tuple[int, ...]:
    """() if `array` is one item, and (B,) if it is a batch of B."""
    if array.shape == item_shape:
        return ()
    if array.shape[1:] == item_shape:
        return array.shape[:1]
    raise InputError(f"{name} must have shape {item_shape}, or that after a batch axis, not {array.shape}.")
