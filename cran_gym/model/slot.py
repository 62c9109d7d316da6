"""What a decision does in one slot: the queues are served, data arrives, and power is drawn.

    μ_i    = bandwidth · slot length · R_i
    Q'_i   = min(max(Q_i − μ_i, 0) + A_i, θ),  where θ = admission_mbit, and what does not fit is refused
    p      = Σ_{k active} (‖w_k‖² / η_k + Pc_k + wake-up power if k slept before)
    reward = −(½ Σ (Q'_i² − Q_i²) + V·p + θ · Σ refused_i)

With reward="bound", Σ Q_i (admitted_i − μ_i) stands for the drift.
"""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cran_gym.compiled.jit import inlined, kernel
from cran_gym.compiled.threads import LEAST_ENVS, run_in_chunks
from cran_gym.model.rates import rate_scratch, shannon_rate, slot_sinrs

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# The rows of an outcome's arrays. All but the reward are the keys of an env's `info`.
TOTALS = ("reward", "power_w", "drift", "n_active", "n_woken")
REWARD, POWER, DRIFT, N_ACTIVE, N_WOKEN = range(len(TOTALS))
PER_UE = ("rates", "served_mbit", "arrivals_mbit", "admitted_mbit", "refused_mbit", "backlog_mbit", "sinr")
RATES, SERVED, ARRIVALS, ADMITTED, REFUSED, BACKLOG, SINR = range(len(PER_UE))
PER_RRH = ("active", "rrh_power_w")
ACTIVE, RRH_POWER = range(len(PER_RRH))


class Outcome(NamedTuple):
    """One slot of B networks: `totals` (rows, B), `per_ue` (rows, B, I) and `per_rrh` (rows, B, K)."""

    totals: np.ndarray
    per_ue: np.ndarray
    per_rrh: np.ndarray


def blank_outcome(size: int, scenario: "Scenario") -> Outcome:
    """The outcome of no slot: all zeros."""
    return Outcome(
        np.zeros((len(TOTALS), size)),
        np.zeros((len(PER_UE), size, scenario.n_ue)),
        np.zeros((len(PER_RRH), size, scenario.n_rrh)),
    )


class _Prices(NamedTuple):
    efficiency: np.ndarray
    static_power_w: np.ndarray
    wakeup_power_w: float
    mbit_per_rate: float
    admission_mbit: float
    V: float
    bound_reward: bool


class SlotModel:
    """Works out outcomes for one scenario. It holds no state of the network."""

    def __init__(self, scenario: "Scenario") -> None:
        I, N, K, M = scenario.channel_shape
        self._channel_shape = (-1, I, N, K * M)
        self._scratch = rate_scratch(I, N, K * M)
        prices = _Prices(
            scenario.rrh_efficiency.copy(),
            scenario.rrh_static_power_w.copy(),
            scenario.wakeup_power_w,
            scenario.mbit_per_rate,
            scenario.admission_mbit or math.inf,
            scenario.V,
            scenario.reward == "bound",
        )
        self._prices = tuple(prices)  # Numba takes a plain tuple in faster than a named one.

    def outcome(
        self,
        queues: np.ndarray,
        channel: np.ndarray,
        was_active: np.ndarray,
        arrivals: np.ndarray,
        active: np.ndarray,
        beams: np.ndarray,
    ) -> Outcome:
        """The result, in new arrays, of `active` (B, K) and `beams` (B, I, K·M) that are zero on sleeping RRHs."""
        totals, per_ue = np.empty((len(TOTALS), len(queues))), np.empty((len(PER_UE), *queues.shape))
        per_rrh = np.empty((len(PER_RRH), *active.shape))
        channel = channel.reshape(self._channel_shape)
        arguments = (queues, channel, was_active, arrivals, active, beams, self._prices, totals, per_ue, per_rrh)
        if len(queues) < 2 * LEAST_ENVS:
            _play(0, len(queues), self._scratch, *arguments)
        else:
            self._play_on_threads(arguments)
        return Outcome(totals, per_ue, per_rrh)

    def _play_on_threads(self, arguments: tuple[Any, ...]) -> None:
        def part(start: int, stop: int) -> None:
            _play(start, stop, np.empty_like(self._scratch), *arguments)

        run_in_chunks(part, len(arguments[0]), LEAST_ENVS)


@kernel
def _play(
    start: int,
    stop: int,
    scratch: np.ndarray,
    queues: np.ndarray,
    channel: np.ndarray,
    was_active: np.ndarray,
    arrivals: np.ndarray,
    active: np.ndarray,
    beams: np.ndarray,
    plain_prices: tuple[Any, ...],
    totals: np.ndarray,
    per_ue: np.ndarray,
    per_rrh: np.ndarray,
) -> None:
    prices = _Prices(*plain_prices)
    for b in range(max(start, 0), stop):  # Known not to be negative, b indexes without a check for wrapping round.
        slot_sinrs(channel[b], beams[b], scratch, per_ue[SINR, b])
        for i in range(queues.shape[1]):
            per_ue[RATES, b, i] = shannon_rate(per_ue[SINR, b, i])
        drift, queue_cost = _move_data(queues, arrivals, prices, per_ue, b)
        power_w, n_active, n_woken = _draw_power(was_active, active, beams, prices, per_rrh, b)
        totals[REWARD, b] = -(queue_cost + prices.V * power_w)
        totals[POWER, b], totals[DRIFT, b] = power_w, drift
        totals[N_ACTIVE, b], totals[N_WOKEN, b] = n_active, n_woken


@inlined
def _move_data(
    queues: np.ndarray, arrivals: np.ndarray, prices: _Prices, per_ue: np.ndarray, b: int
) -> tuple[float, float]:
    """Fill env b's part of `per_ue` from its rates. Returns the drift, and the queues' whole part in the cost."""
    drift = bound = refusal_cost = 0.0
    for i in range(queues.shape[1]):
        queue, offered, capacity = queues[b, i], arrivals[b, i], prices.mbit_per_rate * per_ue[RATES, b, i]
        served = min(queue, capacity)
        left = max(queue - capacity, 0.0)
        admitted = min(offered, prices.admission_mbit - left)
        backlog = min(left + admitted, prices.admission_mbit)
        per_ue[SERVED, b, i], per_ue[ARRIVALS, b, i], per_ue[ADMITTED, b, i] = served, offered, admitted
        per_ue[REFUSED, b, i], per_ue[BACKLOG, b, i] = offered - admitted, backlog
        # Factored, because the squares of long queues would cancel.
        drift += 0.5 * (admitted - served) * (backlog + queue)
        bound += queue * (admitted - capacity)
        if admitted < offered:
            refusal_cost += prices.admission_mbit * (offered - admitted)
    return drift, (bound if prices.bound_reward else drift) + refusal_cost


@inlined
def _draw_power(
    was_active: np.ndarray, active: np.ndarray, beams: np.ndarray, prices: _Prices, per_rrh: np.ndarray, b: int
) -> tuple[float, int, int]:
    """Fill env b's part of `per_rrh`. Returns its power in watts, and how many RRHs are on and have just woken."""
    K = active.shape[1]
    M = beams.shape[2] // K
    power_w, n_active, n_woken = 0.0, 0, 0
    for k in range(K):
        radiated_w = 0.0
        for antenna in range(k * M, (k + 1) * M):
            for i in range(beams.shape[1]):
                w = beams[b, i, np.uint64(antenna)]
                radiated_w += w.real * w.real + w.imag * w.imag
        running_w = radiated_w / prices.efficiency[k] + active[b, k] * prices.static_power_w[k]
        woken = active[b, k] > was_active[b, k]
        per_rrh[ACTIVE, b, k], per_rrh[RRH_POWER, b, k] = active[b, k], running_w + woken * prices.wakeup_power_w
        power_w += running_w
        n_active += active[b, k]
        n_woken += woken
    return power_w + n_woken * prices.wakeup_power_w, n_active, n_woken
