"""The fixed, invertible map from a state to an observation:

    qsi = ln(1 + Q / 1 Mbit)
    csi = h/|h| · ln(1 + |h|) / 4,   as (real, imaginary) pairs in the order (I, N, K, M)

It keeps each coefficient's phase, and treats all UEs and all RRHs alike. Tasks with sleep levels or deadlines show more
fields of the state, each as ±ln(1 + |x|) over a fixed number.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium import spaces

from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.threads import run_on_envs
from cran_gym.compiled.views import flat
from cran_gym.errors import InputError
from cran_gym.model.elementary import expm1, log
from cran_gym.model.state_batch import StateBatch, state_batch
from cran_gym.state import (
    TRANSMIT,
    State,
    as_array,
    as_levels,
    as_switches,
    checked_state,
    leading_axis,
    optional_shapes,
)

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

Observation = dict[str, np.ndarray]

# The map saturates at 5e21 Mbit and at an SNR of 347 dB.
_QSI_HIGH = 50.0
_CSI_HIGH = 10.0
# Brings a link with an SNR of 35 dB to 1.
_CSI_DIVISOR = 4.0
# Brings a power gain to the same scale.
_GAIN_DIVISOR = 2 * _CSI_DIVISOR
# Below this magnitude 1 + |h| loses digits, and two terms of the series are exact in float32.
_TINY = 1e-5
# Past this magnitude |h|² overflows.
_HUGE = 1e150
_OUTSIDE = "The observation holds NaN or lies outside its space. It must not be normalised."


class _Part(NamedTuple):
    """How an optional field of `State` is shown."""

    key: str
    divisor: float = 1.0
    is_count: bool = True
    is_signed: bool = False


_PARTS = {
    "level": _Part("level"),
    "ramp_slots": _Part("ramp", is_signed=True),
    "idle_slots": _Part("idle"),
    "deadline_slots": _Part("deadline"),
    "needed_rate": _Part("need", is_count=False),
    "quiet_slots": _Part("quiet"),
    "mean_gain": _Part("gain", _GAIN_DIVISOR, is_count=False),
}


def observation_space(scenario: "Scenario") -> spaces.Dict:
    """The space of one env's observations. `active` is there only where waking an RRH has a cost."""
    parts: dict[str, spaces.Space] = {
        "qsi": spaces.Box(0.0, _QSI_HIGH, (scenario.n_ue,), np.float32),
        "csi": spaces.Box(-_CSI_HIGH, _CSI_HIGH, (2 * math.prod(scenario.channel_shape),), np.float32),
    }
    if scenario.wakeup_power_w > 0:
        parts["active"] = spaces.Box(0.0, 1.0, (scenario.n_rrh,), np.float32)
    for name, shape in optional_shapes(scenario).items():
        part = _PARTS[name]
        high = _QSI_HIGH / part.divisor
        parts[part.key] = spaces.Box(-high if part.is_signed else 0.0, high, (math.prod(shape),), np.float32)
    return spaces.Dict(parts)


def observe(queues: np.ndarray, channel: np.ndarray, active: np.ndarray | None) -> Observation:
    """New observations of a batch that needs no checking, without the keys of `with_optional_parts`.

    `queues` is (B, I) and `channel` (B, I·N·K·M). `active` (B, K), if given, joins them.
    """
    size, entries = channel.shape
    qsi = np.empty(queues.shape, np.float32)
    csi = np.empty((size, 2 * entries), np.float32)
    run_on_envs(_compress, queues, channel, qsi, csi)
    if active is None:
        return {"csi": csi, "qsi": qsi}
    return {"active": active.astype(np.float32), "csi": csi, "qsi": qsi}


def with_optional_parts(observation: Observation, states: StateBatch, scenario: "Scenario") -> Observation:
    """`observation` with the keys that sleep levels or deadlines add, all in alphabetical order."""
    B, I, K = states.mean_gain.shape
    of_rrhs = np.empty((3, B, K), np.float32)
    of_ues = np.empty((3, B, I), np.float32)
    gain = np.empty((B, I * K), np.float32)
    _squash_fields(states, of_rrhs, of_ues, gain)
    parts = observation | {"gain": gain}
    if scenario.has_sleep_levels:
        parts |= {"level": of_rrhs[0], "ramp": of_rrhs[1], "idle": of_rrhs[2]}
    if scenario.has_deadlines:
        parts |= {"deadline": of_ues[0], "need": of_ues[1], "quiet": of_ues[2]}
    return {key: parts[key] for key in sorted(parts)}


def encode_observation(state: State, scenario: "Scenario") -> Observation:
    """The observation of `state`, or of a batch of states."""
    state = checked_state(state, scenario)
    if np.abs(state.channel).max(initial=0) > _HUGE:
        raise InputError(f"channel has a coefficient above {_HUGE:g}.")
    optional = optional_shapes(scenario)
    if missing := [name for name in optional if getattr(state, name) is None]:
        raise InputError(f"This scenario's observations show {', '.join(missing)}, which the state lacks.")
    is_batch = state.queues.ndim == 2
    states = state if is_batch else state.select(None)
    channel = states.channel.reshape(-1, math.prod(scenario.channel_shape))
    batch = observe(states.queues, channel, states.active if scenario.wakeup_power_w > 0 else None)
    if optional:
        batch = with_optional_parts(batch, state_batch(states, scenario), scenario)
    return batch if is_batch else {name: part[0] for name, part in batch.items()}


def decode_observation(observation: Mapping[str, Any], scenario: "Scenario") -> State:
    """The state, in physical units, behind an observation or a batch of them, to about six digits.

    The channel is the estimate that agents are shown. A field that the observation does not show is None.
    """
    entries = math.prod(scenario.channel_shape)
    qsi = _part(observation, "qsi")
    batch = leading_axis("The observation's qsi", qsi, (scenario.n_ue,))
    csi = _part(observation, "csi", (*batch, 2 * entries))
    queues = np.empty(qsi.shape)
    channel = np.empty((*batch, *scenario.channel_shape), np.complex128)
    if not _expand(qsi.ravel(), csi.ravel(), queues.ravel(), channel.ravel()):
        raise InputError(_OUTSIDE)
    more = {
        name: _stretch(observation, _PARTS[name], batch, shape) for name, shape in optional_shapes(scenario).items()
    }
    active = None
    if scenario.has_sleep_levels:
        more["level"] = as_levels("The observation's level", more["level"], more["level"].shape)
        active = more["level"] == TRANSMIT
    if scenario.wakeup_power_w > 0:
        active = as_switches("The observation's active", _part(observation, "active"), (*batch, scenario.n_rrh))
    return State(queues, channel, active, **more)


def _stretch(observation: Mapping[str, Any], part: _Part, batch: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    """Invert `_squash`."""
    shown = _part(observation, part.key, (*batch, math.prod(shape)))
    values = np.empty((*batch, *shape))
    if not _unsquash(shown.ravel(), part.divisor, part.is_count, part.is_signed, values.ravel()):
        raise InputError(_OUTSIDE)
    return values


def _part(observation: Mapping[str, Any], name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """One key of an observation as float32, or an `InputError` that says what is wrong with it."""
    if not isinstance(observation, (dict, Mapping)):  # Asking the abstract class is slow.
        hint = " reset() returns (observation, info)." if isinstance(observation, tuple) else ""
        raise InputError(f"An observation is a dict with 'qsi' and 'csi', not {type(observation).__name__}.{hint}")
    if name not in observation:
        raise InputError(f"The observation has no {name!r}, which this scenario's observations have.")
    return as_array(f"The observation's {name}", observation[name], np.float32, shape)


@kernel
def _compress(queues: np.ndarray, channel: np.ndarray, qsi: np.ndarray, csi: np.ndarray) -> None:
    """Fill in the observation's `qsi` (B, I) and `csi` (B, 2·n) from `queues` (B, I) and `channel` (B, n)."""
    for b in range(queues.shape[0]):
        for i in range(queues.shape[1]):
            qsi[b, i] = min(math.log1p(queues[b, i]), _QSI_HIGH)
        for n in range(channel.shape[1]):
            h = channel[b, n]
            size = math.sqrt(h.real * h.real + h.imag * h.imag)
            shrink = min(log(1.0 + size), _CSI_HIGH * _CSI_DIVISOR) / size if size > _TINY else 1.0 - size / 2
            csi[b, 2 * n] = h.real * shrink / _CSI_DIVISOR
            csi[b, 2 * n + 1] = h.imag * shrink / _CSI_DIVISOR


@kernel
def _expand(qsi: np.ndarray, csi: np.ndarray, queues: np.ndarray, channel: np.ndarray) -> bool:
    """Invert `_compress` on flat arrays. Returns whether the observation lay in its space."""
    for i in range(len(queues)):
        if not 0 <= qsi[i] <= _QSI_HIGH:
            return False
        queues[i] = math.expm1(np.float64(qsi[i]))
    inside = True
    for n in range(len(csi)):
        inside &= abs(csi[n]) <= _CSI_HIGH
    for n in range(len(channel) if inside else 0):
        real = np.float64(csi[2 * n])
        imag = np.float64(csi[2 * n + 1])
        size = math.sqrt(real * real + imag * imag) + 1e-300
        stretch = expm1(_CSI_DIVISOR * size) / size
        channel[n] = complex(real * stretch, imag * stretch)
    return inside


@kernel
def _squash_fields(states: StateBatch, of_rrhs: np.ndarray, of_ues: np.ndarray, gain: np.ndarray) -> None:
    """Fill in the arrays of `with_optional_parts`."""
    _squash(states.level, 1.0, of_rrhs[0])
    _squash(states.ramp_slots, 1.0, of_rrhs[1])
    _squash(states.idle_slots, 1.0, of_rrhs[2])
    _squash(states.slots_left, 1.0, of_ues[0])
    _squash(states.needed_rate, 1.0, of_ues[1])
    _squash(states.quiet_slots, 1.0, of_ues[2])
    _squash(states.mean_gain, _GAIN_DIVISOR, gain)


@routine
def _squash(field: np.ndarray, divisor: float, part: np.ndarray) -> None:
    """Fill in the observation's `part` from a `field` of a batch of states."""
    values = flat(field)
    shown = flat(part)
    for n in range(len(values)):
        value = np.float64(values[n])
        shown[n] = math.copysign(min(log(1.0 + min(abs(value), _HUGE)), _QSI_HIGH) / divisor, value)


@kernel
def _unsquash(shown: np.ndarray, divisor: float, is_count: bool, is_signed: bool, values: np.ndarray) -> bool:
    """Returns whether `shown` lay in its space. Where the map saturated, the value is infinite."""
    inside = True
    for n in range(len(values)):
        inside &= (divisor * abs(np.float64(shown[n])) <= _QSI_HIGH) & (is_signed | (shown[n] >= 0))
    for n in range(len(values) if inside else 0):
        size = divisor * abs(np.float64(shown[n]))
        value = math.copysign(expm1(size) + (0.0 if size < _QSI_HIGH else math.inf), np.float64(shown[n]))
        values[n] = np.rint(value) if is_count else value
    return inside
