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

from cran_gym.compiled.jit import kernel
from cran_gym.compiled.threads import run_on_envs
from cran_gym.errors import InputError
from cran_gym.model.elementary import expm1, log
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
    "mean_gain": _Part("gain", 2 * _CSI_DIVISOR, is_count=False),  # A power gain, brought to the scale of csi.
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


def observe(queues: np.ndarray, channel: np.ndarray, active: np.ndarray | None, more: dict[str, Any]) -> Observation:
    """New observations of a batch that needs no checking.

    `queues` is (B, I) and `channel` (B, I·N·K·M). `active` (B, K), if given, and `more` fields of `State` join them.
    """
    qsi = np.empty(queues.shape, np.float32)
    csi = np.empty((len(channel), 2 * channel.shape[1]), np.float32)
    run_on_envs(_compress, queues, channel, qsi, csi)
    observation = {"csi": csi, "qsi": qsi}
    if active is not None:
        observation["active"] = active.astype(np.float32)
    for name, values in more.items():
        shown = observation[_PARTS[name].key] = np.empty((len(values), values.size // len(values)), np.float32)
        _squash(values.astype(np.float64, copy=False).ravel(), _PARTS[name].divisor, shown.ravel())
    return observation if len(observation) == 2 else dict(sorted(observation.items()))


def encode_observation(state: State, scenario: "Scenario") -> Observation:
    """The observation of `state`, or of a batch of states."""
    state = checked_state(state, scenario)
    assert state.active is not None
    if np.abs(state.channel).max(initial=0) > _HUGE:
        raise InputError(f"channel has a coefficient above {_HUGE:g}.")
    more = {name: getattr(state, name) for name in optional_shapes(scenario)}
    if missing := [name for name, value in more.items() if value is None]:
        raise InputError(f"This scenario's observations show {', '.join(missing)}, which the state lacks.")
    batch = observe(
        state.queues.reshape(-1, scenario.n_ue),
        state.channel.reshape(-1, math.prod(scenario.channel_shape)),
        state.active.reshape(-1, scenario.n_rrh) if scenario.wakeup_power_w > 0 else None,
        {name: value if state.queues.ndim == 2 else value[None] for name, value in more.items()},
    )
    return batch if state.queues.ndim == 2 else {name: part[0] for name, part in batch.items()}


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
def _squash(values: np.ndarray, divisor: float, shown: np.ndarray) -> None:
    for n in range(len(values)):
        shown[n] = math.copysign(min(log(1.0 + min(abs(values[n]), _HUGE)), _QSI_HIGH) / divisor, values[n])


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
