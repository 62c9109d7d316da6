"""The fixed, invertible map from a state to an observation:

    qsi = ln(1 + Q / 1 Mbit)
    csi = h/|h| · ln(1 + |h|) / 4,   as (real, imaginary) pairs in the order (I, N, K, M)

It keeps each coefficient's phase, and treats all UEs and all RRHs alike. Tasks with sleep levels or deadlines show more
fields of the state, each as ±ln(1 + |x|) over a fixed number.
"""

import functools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium import spaces

from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.threads import run_on_envs
from cran_gym.compiled.views import flat, shaped
from cran_gym.errors import InputError
from cran_gym.model.elementary import log
from cran_gym.model.state_batch import StateBatch, state_batch
from cran_gym.state import State, checked_state, optional_shapes

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

Observation = dict[str, np.ndarray]

# The map saturates at 5e21 Mbit and at an SNR of 347 dB.
QSI_HIGH = 50.0
CSI_HIGH = 10.0
# Brings a link with an SNR of 35 dB to 1.
CSI_DIVISOR = 4.0
# Brings a power gain to the same scale.
_GAIN_DIVISOR = 2 * CSI_DIVISOR
# Below this magnitude 1 + |h| loses digits, and two terms of the series are exact in float32.
_TINY = 1e-5
# Past this magnitude |h|² overflows.
_HUGE = 1e150


class Part(NamedTuple):
    """How an optional field of `State` is shown."""

    key: str
    divisor: float = 1.0
    is_count: bool = True
    is_signed: bool = False


PARTS = {
    "level": Part("level"),
    "ramp_slots": Part("ramp", is_signed=True),
    "idle_slots": Part("idle"),
    "deadline_slots": Part("deadline"),
    "needed_rate": Part("need", is_count=False),
    "quiet_slots": Part("quiet"),
    "mean_gain": Part("gain", _GAIN_DIVISOR, is_count=False),
}
# The keys that sleep levels add, and those that deadlines add, in the order in which `_squash_fields` fills them in.
_OF_RRHS = "level", "ramp", "idle"
_OF_UES = "deadline", "need", "quiet"


def observation_space(scenario: "Scenario") -> spaces.Dict:
    """The space of one env's observations. `active` is there only where waking an RRH has a cost."""
    parts: dict[str, spaces.Space] = {
        "qsi": spaces.Box(0.0, QSI_HIGH, (scenario.n_ue,), np.float32),
        "csi": spaces.Box(-CSI_HIGH, CSI_HIGH, (2 * math.prod(scenario.channel_shape),), np.float32),
    }
    if scenario.wakeup_power_w > 0:
        parts["active"] = spaces.Box(0.0, 1.0, (scenario.n_rrh,), np.float32)
    for name, shape in optional_shapes(scenario).items():
        part = PARTS[name]
        high = QSI_HIGH / part.divisor
        parts[part.key] = spaces.Box(-high if part.is_signed else 0.0, high, (math.prod(shape),), np.float32)
    return spaces.Dict(parts)


class Encoder:
    """Makes observations from a batch of states of one scenario, which need no checking.

    `batch_shape` is (B,) for B observations, or () for that of a batch of one without its batch axis.
    """

    def __init__(self, scenario: "Scenario", batch_shape: tuple[int, ...]) -> None:
        I, N, K, M = scenario.channel_shape
        self._qsi_shape = *batch_shape, I
        self._csi_shape = *batch_shape, 2 * I * N * K * M
        self._active_shape = *batch_shape, K
        self._of_rrhs_shape = len(_OF_RRHS), *batch_shape, K
        self._of_ues_shape = len(_OF_UES), *batch_shape, I
        self._gain_shape = *batch_shape, I * K
        self._rrh_keys = list(enumerate(_OF_RRHS)) if scenario.has_sleep_levels else []
        self._ue_keys = list(enumerate(_OF_UES)) if scenario.has_deadlines else []
        self._blank: dict[str, Any] = dict.fromkeys(observation_space(scenario))  # It fixes the order of the keys.

    def encode(
        self, queues: np.ndarray, channel: np.ndarray, active: np.ndarray | None, states: StateBatch | None
    ) -> Observation:
        """The observations, in new arrays.

        Args:
            queues: (B, I).
            channel: (B, I·N·K·M).
            active: (B, K) if the observations show it, and otherwise None.
            states: The whole states if the scenario has sleep levels or deadlines, and otherwise None.
        """
        observation = self._blank.copy()
        qsi = observation["qsi"] = np.empty(self._qsi_shape, np.float32)
        csi = observation["csi"] = np.empty(self._csi_shape, np.float32)
        run_on_envs(_compress, queues, channel, qsi, csi)
        if active is not None:
            observation["active"] = active.astype(np.float32).reshape(self._active_shape)
        if states is not None:
            of_rrhs = np.empty(self._of_rrhs_shape, np.float32)
            of_ues = np.empty(self._of_ues_shape, np.float32)
            gain = observation["gain"] = np.empty(self._gain_shape, np.float32)
            _squash_fields(states, of_rrhs, of_ues, gain)
            for row, key in self._rrh_keys:
                observation[key] = of_rrhs[row]
            for row, key in self._ue_keys:
                observation[key] = of_ues[row]
        return observation


def encode_observation(state: State, scenario: "Scenario") -> Observation:
    """The observation of `state`, or of a batch of states."""
    state = checked_state(state, scenario)
    if np.abs(state.channel).max(initial=0) > _HUGE:
        raise InputError(f"channel has a coefficient above {_HUGE:g}.")
    names = optional_shapes(scenario)
    if missing := [name for name in names if getattr(state, name) is None]:
        raise InputError(f"This scenario's observations show {', '.join(missing)}, which the state lacks.")
    states = state if state.queues.ndim == 2 else state.select(None)
    channel = states.channel.reshape(-1, math.prod(scenario.channel_shape))
    active = states.active if scenario.wakeup_power_w > 0 else None
    whole = state_batch(states, scenario) if names else None
    return _encoder(scenario, state.queues.shape[:-1]).encode(states.queues, channel, active, whole)


_encoder = functools.lru_cache(maxsize=4)(Encoder)


def observation_of(observations: Any, index: int | slice) -> Any:
    """One env's observation, from those of a batch, which are one array or a dict of arrays.

    With a slice for `index`, the result keeps its batch axis.
    """
    if isinstance(observations, dict):
        return {key: part[index] for key, part in observations.items()}
    return observations[index]


@kernel
def _compress(queues: np.ndarray, channel: np.ndarray, all_qsi: np.ndarray, all_csi: np.ndarray) -> None:
    """Fill in the observations' `qsi` and `csi` from `queues` (B, I) and `channel` (B, n)."""
    B, entries = channel.shape
    qsi = shaped(all_qsi, queues.shape)
    csi = shaped(all_csi, (B, 2 * entries))
    for b in range(B):
        for i in range(queues.shape[1]):
            qsi[b, i] = min(math.log1p(queues[b, i]), QSI_HIGH)
        for n in range(entries):
            h = channel[b, n]
            size = math.sqrt(h.real * h.real + h.imag * h.imag)
            shrink = min(log(1.0 + size), CSI_HIGH * CSI_DIVISOR) / size if size > _TINY else 1.0 - size / 2
            csi[b, 2 * n] = h.real * shrink / CSI_DIVISOR
            csi[b, 2 * n + 1] = h.imag * shrink / CSI_DIVISOR


@kernel
def _squash_fields(states: StateBatch, of_rrhs: np.ndarray, of_ues: np.ndarray, gain: np.ndarray) -> None:
    """Fill in the optional parts: `of_rrhs` (3, B, K), `of_ues` (3, B, I) and `gain` (B, I·K)."""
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
        shown[n] = math.copysign(min(log(1.0 + min(abs(value), _HUGE)), QSI_HIGH) / divisor, value)
