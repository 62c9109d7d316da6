"""What an agent needs to know to decide one slot, in physical units."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cran_gym.compiled.jit import kernel
from cran_gym.errors import InputError

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# An RRH's levels. Without sleep levels in the scenario, the last three all mean off.
TRANSMIT, MICRO, LIGHT, DEEP = range(4)
NOT_LEVELS = "must hold only the levels 0 (transmit), 1 (micro), 2 (light) and 3 (deep sleep)."
# The types in which actions usually come: those of Gymnasium's discrete spaces, and that of a `Box`.
_DISCRETE_TYPES: frozenset[np.dtype] = frozenset({np.dtype(np.int8), np.dtype(np.int64)})
BOX_TYPES = frozenset({np.dtype(np.float32)})


@dataclass(frozen=True, eq=False)
class State:
    """The network at the start of a slot. A batch of states has one more leading axis on each array.

    Attributes:
        queues: (I,) backlog of each UE, in Mbit.
        channel: complex (I, N, K, M), divided by the noise amplitude.
        active: bool (K,), the RRHs that were on in the previous slot. None means that all slept.

    With sleep levels, and otherwise None:
        level: whole (K,), 0 for transmit to 3 for deep sleep. In a ramp it is the ramp's sleep level.
        ramp_slots: (K,) slots of a ramp that are left, this one included: above 0 if waking, below 0 if falling asleep.
        idle_slots: (K,) slots since the RRH was last on.

    With deadlines, and otherwise None:
        deadline_slots: (I,) slots that the oldest data has left, this one included. If none waits, what new data gets.
        needed_rate: (I,) the least steady rate, in bit/s/Hz, at which none of the queued data is late.
        quiet_slots: (I,) slots since data last arrived.

    With either:
        mean_gain: (I, K) the mean SNR that 1 W from one antenna gives.
    """

    queues: np.ndarray
    channel: np.ndarray
    active: np.ndarray | None = None
    level: np.ndarray | None = None
    ramp_slots: np.ndarray | None = None
    idle_slots: np.ndarray | None = None
    deadline_slots: np.ndarray | None = None
    needed_rate: np.ndarray | None = None
    quiet_slots: np.ndarray | None = None
    mean_gain: np.ndarray | None = None

    def select(self, index: Any) -> "State":
        """Every array indexed alike: one state of a batch, some of them, or with None a batch of this one."""
        return State(**{name: value[index] for name, value in vars(self).items() if value is not None})


def optional_shapes(scenario: "Scenario") -> dict[str, tuple[int, ...]]:
    """The fields after `active` that this scenario's states have, with their shapes."""
    shapes: dict[str, tuple[int, ...]] = {}
    if scenario.has_sleep_levels:
        shapes |= dict.fromkeys(("level", "ramp_slots", "idle_slots"), (scenario.n_rrh,))
    if scenario.has_deadlines:
        shapes |= dict.fromkeys(("deadline_slots", "needed_rate", "quiet_slots"), (scenario.n_ue,))
    return shapes and shapes | {"mean_gain": (scenario.n_ue, scenario.n_rrh)}


def can_transmit(state: State) -> Any:
    """Bool (K,), or True for all. An RRH in light or deep sleep, or in a ramp, cannot."""
    return True if state.level is None else state.level < LIGHT


def strongest_stream(channel: np.ndarray) -> np.ndarray:
    """(B, I, N, K, M) to (B, I, K, M): each UE listens along its strongest direction."""
    if channel.shape[2] == 1:
        return channel[:, :, 0]
    rows = channel.reshape(*channel.shape[:3], -1)
    receiver = np.linalg.eigh(rows @ rows.conj().swapaxes(2, 3)).eigenvectors[..., -1]
    return np.einsum("bin,binkm->bikm", receiver.conj(), channel)


def checked_state(state: State, scenario: "Scenario") -> State:
    """`state`, one or a batch, as contiguous float64, complex128 and bool arrays that fit `scenario`."""
    if not isinstance(state, State):
        raise InputError(f"Expected a cran_gym.State, not {type(state).__name__}.")
    queues = as_array("queues", state.queues, np.float64)
    batch = leading_axis("queues", queues, (scenario.n_ue,))
    channel = as_array("channel", state.channel, np.complex128, (*batch, *scenario.channel_shape))
    queues_fit, channel_fits = _in_range(queues.ravel(), channel.ravel())
    if not queues_fit:
        raise InputError("queues must be finite and not negative.")
    if not channel_fits:
        raise InputError("channel holds NaN or infinity.")
    shape = (*batch, scenario.n_rrh)
    active = np.zeros(shape, bool) if state.active is None else as_switches("active", state.active, shape)
    more = {
        name: as_array(name, value, np.float64, (*batch, *shape))
        for name, shape in optional_shapes(scenario).items()
        if (value := getattr(state, name)) is not None
    }
    for name, value in more.items():
        if np.isnan(value).any() or (name != "ramp_slots" and (value < 0).any()):
            raise InputError(f"{name} holds NaN or a number below 0.")
    if "level" in more:
        more["level"] = as_levels("level", more["level"], more["level"].shape)
    return State(queues, channel, active, **more)


@kernel
def _in_range(queues: np.ndarray, channel: np.ndarray) -> tuple[bool, bool]:
    """On one state, NumPy's calls for this would take a tenth as long as a decision."""
    queues_fit = channel_fits = True
    for i in range(len(queues)):
        queues_fit &= 0.0 <= queues[i] < math.inf
    for n in range(len(channel)):
        channel_fits &= abs(channel[n].real) < math.inf and abs(channel[n].imag) < math.inf
    return queues_fit, channel_fits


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


def as_numbers(name: str, value: Any, shape: tuple[int, ...], kept_types: frozenset[np.dtype]) -> np.ndarray:
    """`as_array` with float64. But a fitting array of one of the `kept_types` is not worth a copy, and is returned."""
    if type(value) is np.ndarray and value.dtype in kept_types and value.shape == shape and value.flags.carray:
        return value
    return as_array(name, value, np.float64, shape)


def as_switches(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """An array of zeros and ones as a new bool array."""
    switches = np.empty(shape, np.bool_)
    if not _copy_whole_numbers(as_numbers(name, value, shape, _DISCRETE_TYPES).ravel(), 1, switches.ravel()):
        raise InputError(f"{name} must hold only 0 and 1.")
    return switches


def as_levels(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """An array of sleep levels as a new int8 array."""
    levels = np.empty(shape, np.int8)
    if not _copy_whole_numbers(as_numbers(name, value, shape, _DISCRETE_TYPES).ravel(), DEEP, levels.ravel()):
        raise InputError(f"{name} {NOT_LEVELS}")
    return levels


@kernel
def _copy_whole_numbers(numbers: np.ndarray, highest: int, out: np.ndarray) -> bool:
    """Copy `numbers` into `out`, and return whether all are whole numbers from 0 to `highest`."""
    for n in range(len(numbers)):
        if not (0 <= numbers[n] <= highest and numbers[n] == int(numbers[n])):
            return False
        out[n] = int(numbers[n])
    return True


def leading_axis(name: str, array: np.ndarray, item_shape: tuple[int, ...]) -> tuple[int, ...]:
    """() if `array` is one item, and (B,) if it is a batch of B."""
    if array.shape == item_shape:
        return ()
    if array.shape[1:] == item_shape:
        return array.shape[:1]
    raise InputError(f"{name} must have shape {item_shape}, or that after a batch axis, not {array.shape}.")
