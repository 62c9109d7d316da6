"""The fixed, invertible map from a state to an observation:

    qsi = ln(1 + Q / 1 Mbit)
    csi = h/|h| · ln(1 + |h|) / 4,   as (real, imaginary) pairs in the order (I, N, K, M)

It keeps each coefficient's phase, and treats all UEs and all RRHs alike.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from cran_gym.compiled.jit import kernel
from cran_gym.compiled.threads import run_on_envs
from cran_gym.errors import InputError
from cran_gym.model.elementary import log
from cran_gym.state import State, as_array, as_switches, checked_state, leading_axis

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


def observation_space(scenario: "Scenario") -> spaces.Dict:
    """The space of one env's observations. `active` is there only where waking an RRH has a cost."""
    parts: dict[str, spaces.Space] = {
        "qsi": spaces.Box(0.0, _QSI_HIGH, (scenario.n_ue,), np.float32),
        "csi": spaces.Box(-_CSI_HIGH, _CSI_HIGH, (2 * math.prod(scenario.channel_shape),), np.float32),
    }
    if scenario.wakeup_power_w > 0:
        parts["active"] = spaces.Box(0.0, 1.0, (scenario.n_rrh,), np.float32)
    return spaces.Dict(parts)


def observe(queues: np.ndarray, channel: np.ndarray, active: np.ndarray, scenario: "Scenario") -> Observation:
    """New observations of a batch that needs no checking: `queues` (B, I), `channel` (B, I·N·K·M), `active` (B, K)."""
    qsi, csi = np.empty(queues.shape, np.float32), np.empty((len(channel), 2 * channel.shape[1]), np.float32)
    run_on_envs(_compress, queues, channel, qsi, csi)
    if scenario.wakeup_power_w > 0:
        return {"active": active.astype(np.float32), "csi": csi, "qsi": qsi}
    return {"csi": csi, "qsi": qsi}


def encode_observation(state: State, scenario: "Scenario") -> Observation:
    """The observation of `state`, or of a batch of states."""
    state = checked_state(state, scenario)
    assert state.active is not None
    if np.abs(state.channel).max(initial=0) > _HUGE:
        raise InputError(f"channel has a coefficient above {_HUGE:g}.")
    batch = observe(
        state.queues.reshape(-1, scenario.n_ue),
        state.channel.reshape(-1, math.prod(scenario.channel_shape)),
        state.active.reshape(-1, scenario.n_rrh),
        scenario,
    )
    return batch if state.queues.ndim == 2 else {name: part[0] for name, part in batch.items()}


def decode_observation(observation: Mapping[str, Any], scenario: "Scenario") -> State:
    """The state, in physical units, behind an observation or a batch of them, to about six digits.

    The channel is the estimate that agents are shown. `active` is None unless the observation has it.
    """
    entries = math.prod(scenario.channel_shape)
    qsi = _part(observation, "qsi")
    batch = leading_axis("The observation's qsi", qsi, (scenario.n_ue,))
    csi = _part(observation, "csi", (*batch, 2 * entries))
    queues, channel = np.empty(qsi.shape), np.empty((*batch, *scenario.channel_shape), np.complex128)
    if not _expand(qsi.ravel(), csi.ravel(), queues.ravel(), channel.ravel()):
        raise InputError("The observation holds NaN or lies outside its space. It must not be normalised.")
    if scenario.wakeup_power_w > 0:
        active = as_switches("The observation's active", _part(observation, "active"), (*batch, scenario.n_rrh))
        return State(queues, channel, active)
    return State(queues, channel)


def _part(observation: Mapping[str, Any], name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    if not isinstance(observation, Mapping):
        hint = " reset() returns (observation, info)." if isinstance(observation, tuple) else ""
        raise InputError(f"An observation is a dict with 'qsi' and 'csi', not {type(observation).__name__}.{hint}")
    if name not in observation:
        raise InputError(f"The observation has no {name!r}, which this scenario's observations have.")
    return as_array(f"The observation's {name}", observation[name], np.float32, shape)


@kernel
def _compress(queues: np.ndarray, channel: np.ndarray, qsi: np.ndarray, csi: np.ndarray) -> None:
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
    for n in range(len(channel)):
        real, imag = np.float64(csi[2 * n]), np.float64(csi[2 * n + 1])
        if not (abs(real) <= _CSI_HIGH and abs(imag) <= _CSI_HIGH):
            return False
        size = math.sqrt(real * real + imag * imag)
        stretch = math.expm1(_CSI_DIVISOR * size) / size if size > 0 else 0.0
        channel[n] = complex(real * stretch, imag * stretch)
    return True
