"""From observations back to states in physical units. `observations` defines the map that is inverted here."""

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cran_gym.compiled.jit import kernel, routine
from cran_gym.envs.observations import CSI_DIVISOR, CSI_HIGH, PARTS, QSI_HIGH
from cran_gym.errors import InputError
from cran_gym.model.elementary import expm1
from cran_gym.state import DEEP, NOT_LEVELS, TRANSMIT, State, as_array, as_switches, leading_axis, optional_shapes

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# What the kernel finds in an observation.
_IS_VALID, _IS_OUTSIDE, _HAS_OTHER_LEVELS = range(3)
_ERRORS = {
    _IS_OUTSIDE: "The observation holds NaN or lies outside its space. It must not be normalised.",
    _HAS_OTHER_LEVELS: f"The observation's level {NOT_LEVELS}",
}
_NO_LEVELS = np.zeros(0, np.int8)
_NO_SWITCHES = np.zeros(0, bool)
_NO_VALUES = np.zeros(0)
_FLOAT32 = np.dtype(np.float32)
# An optional part as the kernel takes it: its length in one observation, and then the fields of its `Part`.
_PART_RECORD = np.dtype([("length", int), ("divisor", float), ("is_count", bool), ("is_signed", bool)])


class Shown(NamedTuple):
    """One observation or a batch, whose keys and shapes have been checked."""

    batch_shape: tuple[int, ...]  # () for one observation, and (B,) for a batch
    numbers: np.ndarray  # flat float32: all of `qsi`, then of `csi`, then of each optional part and any `active`


class StateRoom(NamedTuple):
    """Room for decoded states. The fields of `state` are views of the flat arrays, which a kernel fills in."""

    state: State
    queues: np.ndarray
    channel: np.ndarray
    values: np.ndarray  # of the optional parts
    level: np.ndarray
    active: np.ndarray


class Decoder:
    """Decodes the observations of one scenario, in a single compiled call.

    `decode` does all of it. An agent that keeps no state beyond its decision can save the allocation: it calls `read`,
    and then `fill` on a `room` that it made earlier.
    """

    def __init__(self, scenario: "Scenario") -> None:
        self._channel_shape = scenario.channel_shape
        self._n_rrh = scenario.n_rrh
        self._optional_shapes = optional_shapes(scenario)
        sizes = {PARTS[name]: math.prod(shape) for name, shape in self._optional_shapes.items()}
        rows = [(size, part.divisor, part.is_count, part.is_signed) for part, size in sizes.items()]
        self._parts = np.array(rows, _PART_RECORD)
        self._optional_length = sum(sizes.values())
        self._shows_active = scenario.wakeup_power_w > 0
        self._lengths = {"qsi": scenario.n_ue, "csi": 2 * math.prod(scenario.channel_shape)}
        self._lengths |= {part.key: size for part, size in sizes.items()}
        if self._shows_active:
            self._lengths["active"] = scenario.n_rrh
        self._last_shapes: tuple[list[tuple[int, ...]], tuple[int, ...]] = [], ()

    def decode(self, observation: Any) -> State:
        """As `decode_observation`."""
        shown = self.read(observation)
        return self.fill(self.room(shown.batch_shape), shown)

    def read(self, observation: Any) -> Shown:
        """The observation's numbers, or an `InputError` that says which key is missing or has the wrong form."""
        # An observation is nearly always float32 arrays of the shapes that the last one had.
        shapes, batch_shape = self._last_shapes
        try:
            parts = [observation[key] for key in self._lengths]
            is_usual = [part.shape for part in parts if part.dtype == _FLOAT32] == shapes and len(shapes) > 0
        except (KeyError, IndexError, TypeError, AttributeError):
            is_usual = False
        if not is_usual:
            batch_shape = leading_axis("The observation's qsi", _part(observation, "qsi"), (self._lengths["qsi"],))
            parts = [_part(observation, key, (*batch_shape, length)) for key, length in self._lengths.items()]
            self._last_shapes = [part.shape for part in parts], batch_shape
        return Shown(batch_shape, np.concatenate(parts, axis=None))

    def room(self, batch_shape: tuple[int, ...]) -> StateRoom:
        """New room for states with these leading axes. One observation also fits a batch of one."""
        size = math.prod(batch_shape)
        queues = np.empty((*batch_shape, self._channel_shape[0]))
        channel = np.empty(batch_shape + self._channel_shape, np.complex128)
        fields: dict[str, np.ndarray] = {}
        values = _NO_VALUES
        level = _NO_LEVELS
        active = _NO_SWITCHES
        if self._optional_shapes:
            values = np.empty(size * self._optional_length)
            start = 0
            for name, shape in self._optional_shapes.items():
                fields[name] = np.ndarray(batch_shape + shape, np.float64, values, start)
                start += fields[name].nbytes
        if "level" in fields:
            fields["level"] = np.empty((*batch_shape, self._n_rrh), np.int8)
            level = fields["level"].ravel()
        if "level" in fields or self._shows_active:
            fields["active"] = np.empty((*batch_shape, self._n_rrh), bool)
            active = fields["active"].ravel()
        return StateRoom(State(queues, channel, **fields), queues.ravel(), channel.ravel(), values, level, active)

    def fill(self, room: StateRoom, shown: Shown) -> State:
        """Decode `shown` into a `room` for as many states, and return those."""
        state, queues, channel, values, level, active = room
        size = len(queues) // self._channel_shape[0]
        if size != math.prod(shown.batch_shape):
            raise ValueError(f"A room for {size} states cannot take observations of the shape {shown.batch_shape}.")
        finding = _decode(self._parts, size, shown.numbers, queues, channel, values, level, active)
        if finding != _IS_VALID:
            raise InputError(_ERRORS[finding])
        if self._shows_active:
            last_numbers = shown.numbers[len(shown.numbers) - len(active) :]
            active[:] = as_switches("The observation's active", last_numbers, active.shape)
        return state


def decode_observation(observation: Mapping[str, Any], scenario: "Scenario") -> State:
    """The state, in physical units, behind an observation or a batch of them, to about six digits.

    The channel is the estimate that agents are shown. A field that the observation does not show is None.
    """
    return _decoder(scenario).decode(observation)


_decoder = functools.lru_cache(maxsize=4)(Decoder)


def _part(observation: Any, name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """One key of an observation as float32, or an `InputError` that says what is wrong with it."""
    if not isinstance(observation, Mapping):
        hint = " reset() returns (observation, info)." if isinstance(observation, tuple) else ""
        raise InputError(f"An observation is a dict with 'qsi' and 'csi', not {type(observation).__name__}.{hint}")
    if name not in observation:
        raise InputError(f"The observation has no {name!r}, which this scenario's observations have.")
    return as_array(f"The observation's {name}", observation[name], np.float32, shape)


@kernel
def _decode(
    parts: np.ndarray,
    size: int,
    shown: np.ndarray,
    queues: np.ndarray,
    channel: np.ndarray,
    values: np.ndarray,
    level: np.ndarray,
    active: np.ndarray,
) -> int:
    """Fill in the flat arrays of a `StateRoom` for `size` states, and return what was found.

    `parts` has a `_PART_RECORD` for each optional part. If there are levels, they are the first of those.
    """
    csi = shown[len(queues) :]
    optional = csi[2 * len(channel) :]
    if not _expand(shown, csi, queues, channel):
        return _IS_OUTSIDE
    start = 0
    for part in parts:
        stop = start + size * part.length
        if not _unsquash(optional[start:stop], part, values[start:stop]):
            return _IS_OUTSIDE
        start = stop
    for n in range(len(level)):
        if values[n] > DEEP:
            return _HAS_OTHER_LEVELS
        level[n] = int(values[n])
        active[n] = level[n] == TRANSMIT
    return _IS_VALID


@routine
def _expand(qsi: np.ndarray, csi: np.ndarray, queues: np.ndarray, channel: np.ndarray) -> bool:
    """Fill in `queues` and `channel` from the first entries of `qsi` and `csi`. Returns whether those were valid."""
    for i in range(len(queues)):
        if not 0 <= qsi[i] <= QSI_HIGH:
            return False
        queues[i] = math.expm1(np.float64(qsi[i]))
    inside = True
    for n in range(2 * len(channel)):
        inside &= abs(csi[n]) <= CSI_HIGH
    for n in range(len(channel) if inside else 0):
        real = np.float64(csi[2 * n])
        imag = np.float64(csi[2 * n + 1])
        size = math.sqrt(real * real + imag * imag) + 1e-300
        stretch = expm1(CSI_DIVISOR * size) / size
        channel[n] = complex(real * stretch, imag * stretch)
    return inside


@routine
def _unsquash(shown: np.ndarray, part: Any, values: np.ndarray) -> bool:
    """Fill in the `values` of one optional part, and return whether `shown` was valid.

    Where the map saturated, the value is infinite.
    """
    divisor = part.divisor
    is_signed = part.is_signed
    is_count = part.is_count
    inside = True
    for n in range(len(values)):
        inside &= (divisor * abs(np.float64(shown[n])) <= QSI_HIGH) & (is_signed | (shown[n] >= 0))
    for n in range(len(values) if inside else 0):
        size = divisor * abs(np.float64(shown[n]))
        value = math.copysign(expm1(size) + (0.0 if size < QSI_HIGH else math.inf), np.float64(shown[n]))
        values[n] = np.rint(value) if is_count else value
    return inside
