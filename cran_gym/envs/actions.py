"""The raw action: K switches, then beamformers (I, K, M, 2) as (real, imaginary) in units of √P_k."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cran_gym.compiled.jit import inlined, kernel
from cran_gym.compiled.views import reals, shaped
from cran_gym.errors import InputError
from cran_gym.state import MICRO, TRANSMIT, as_array, as_levels, as_switches, leading_axis

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# A switch above the first means transmit, and above the next two micro and light sleep. The rest is deep sleep.
_THRESHOLDS = (0.0, -1 / 3, -2 / 3)
# The switch that asks for each level, well away from the thresholds.
_SWITCH_OF_LEVEL = np.array([1.0, -1 / 6, -1 / 2, -1.0])


@inlined
def level_of(switch: float) -> int:
    """The level that one of the first K entries of a `Box` action asks for."""
    level = 0
    for threshold in _THRESHOLDS:
        level += switch <= threshold
    return level


def raw_action_size(scenario: "Scenario") -> int:
    """K + 2·I·K·M."""
    return scenario.n_rrh * (1 + 2 * scenario.n_ue * scenario.rrh_antennas)


def encode_action(active: Any, beamformers: Any, scenario: "Scenario", level: Any = None) -> np.ndarray:
    """The `CRAN-v0` action for `active` (K,) and complex `beamformers` (I, K, M) in √W, or for a batch of them.

    As in the env, sleeping RRHs are zeroed and an RRH over its power limit is scaled back onto it. With sleep
    levels, an RRH that is not active is told to go to micro sleep, unless `level` (K,) names a level for each RRH.
    """
    I, _, K, M = scenario.channel_shape
    beams = as_array("beamformers", beamformers, np.complex128)
    batch = leading_axis("beamformers", beams, (I, K, M))
    on = as_switches("active", active, (*batch, K))
    actions = encode_batch(on.reshape(-1, K), beams.reshape(-1, I, K, M), scenario)
    if level is not None:
        actions[:, :K] = _SWITCH_OF_LEVEL[checked_levels("level", level, on, scenario)]
    return actions if batch else actions[0]


def checked_levels(name: str, level: Any, active: np.ndarray, scenario: "Scenario") -> np.ndarray:
    """`level` as int8, or an `InputError` unless the scenario has such levels and they agree with bool `active`."""
    levels = as_levels(name, level, active.shape)
    if ((levels == TRANSMIT) != active).any():
        raise InputError(f"{name} must be 0 (transmit) for the RRHs that are active, and 1, 2 or 3 for the others.")
    if (levels > MICRO).any() and not scenario.has_sleep_levels:
        raise InputError(f"{name} asks for light or deep sleep, but the scenario has no sleep levels.")
    return levels


def encode_levels(levels: np.ndarray, beams: np.ndarray, scenario: "Scenario") -> np.ndarray:
    """`encode_batch` for the valid commands `levels` (B, K), in place of the active RRHs."""
    actions = encode_batch(levels == TRANSMIT, beams, scenario)
    actions[:, : scenario.n_rrh] = _SWITCH_OF_LEVEL[levels]
    return actions


def encode_batch(active: np.ndarray, beams: np.ndarray, scenario: "Scenario") -> np.ndarray:
    """`encode_action` for contiguous arrays of the right shape: bool (B, K) and complex128 (B, I, K, M)."""
    actions = np.empty((len(active), raw_action_size(scenario)), np.float32)
    off = _SWITCH_OF_LEVEL[MICRO] if scenario.has_sleep_levels else -1.0
    if not _encode(active, beams, scenario.rrh_max_power_w, scenario.rrh_beam_limit_w, off, actions):
        raise InputError("beamformers hold NaN or infinity.")
    return actions


@kernel
def _encode(
    active: np.ndarray,
    beams: np.ndarray,
    max_power_w: np.ndarray,
    beam_limit_w: np.ndarray,
    off: float,
    actions: np.ndarray,
) -> bool:
    """Write `active` (B, K) and `beams` (B, I, K, M) into `actions`, with the value `off` for a sleeping RRH's switch.

    An RRH over its limit is scaled back onto it. Returns False if some beam is not finite.
    """
    B, I, K, M = beams.shape
    for b in range(B):
        for k in range(K):
            power_w = 0.0
            for i in range(I):
                for m in range(M):
                    power_w += beams[b, i, k, m].real ** 2 + beams[b, i, k, m].imag ** 2
            if not power_w < math.inf:
                return False
            actions[b, k] = 1.0 if active[b, k] else off
            scale = active[b, k] / math.sqrt(max_power_w[k] * max(power_w / beam_limit_w[k], 1.0))
            for i in range(I):
                for m in range(M):
                    at = K + 2 * ((i * K + k) * M + m)
                    actions[b, at] = scale * beams[b, i, k, m].real
                    actions[b, at + 1] = scale * beams[b, i, k, m].imag
    return True


@kernel
def decode_actions(
    actions: np.ndarray,
    limits_w: np.ndarray,
    ready: np.ndarray,
    scratch: np.ndarray,
    commands: np.ndarray,
    beams: np.ndarray,
) -> bool:
    """Fill `commands` (B, K) and the complex `beams` (B, I, K, M). Returns whether all actions were finite.

    `limits_w` (2, K) holds P_k and the limit on the beams, and `ready` (B, K) the RRHs that can transmit. `scratch` is
    (2·K·M,). Each loop runs along a row of that length, so that it can use vector instructions.
    """
    B, I, K, M = beams.shape
    width = 2 * K * M
    parts = shaped(reals(beams), (B, I, width))
    for b in range(B):
        weights = actions[b, K:]
        for n in range(width):
            scratch[n] = 0.0
        for i in range(I):
            for n in range(width):
                weight = np.float64(weights[np.uint64(i * width + n)])
                scratch[n] += weight * weight
        if not _squares_to_scales(actions[b], limits_w, ready[b], scratch, commands[b]):
            return False
        for i in range(I):
            for n in range(width):
                parts[b, i, n] = scratch[n] * weights[np.uint64(i * width + n)]
    return True


@inlined
def _squares_to_scales(
    action: np.ndarray, limits_w: np.ndarray, ready: np.ndarray, columns: np.ndarray, commands: np.ndarray
) -> bool:
    """Replace each column's sum of squares by the factor that takes its entries to √W, within the RRH's limit."""
    share = len(columns) // len(commands)
    for k in range(len(commands)):
        load = 0.0
        for n in range(share):
            load += columns[np.uint64(k * share + n)]
        if not load + abs(action[k]) < math.inf:
            return False
        commands[k] = level_of(action[k])
        scale = (action[k] > 0 and ready[k]) * math.sqrt(min(limits_w[0, k], limits_w[1, k] / load))
        for n in range(share):
            columns[np.uint64(k * share + n)] = scale
    return True
