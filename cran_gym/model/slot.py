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
from cran_gym.model.rates import rate_scratch, slot_rates

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# The rows of an outcome's two arrays.
TOTALS = ("reward", "power_w", "drift", "n_active", "n_woken")
REWARD, POWER, DRIFT, N_ACTIVE, N_WOKEN = range(len(TOTALS))
PER_UE = ("rates", "served_mbit", "arrivals_mbit", "admitted_mbit", "refused_mbit", "backlog_mbit")
RATES, SERVED, ARRIVALS, ADMITTED, REFUSED, BACKLOG = range(len(PER_UE))


class Outcome(NamedTuple):
    """One slot of B networks: `totals` (5, B) and `per_ue` (6, B, I), with the rows named above."""

    totals: np.ndarray
    per_ue: np.ndarray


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
        self._prices = _Prices(
            scenario.rrh_efficiency.copy(),
            scenario.rrh_static_power_w.copy(),
            scenario.wakeup_power_w,
            scenario.mbit_per_rate,
            scenario.admission_mbit or math.inf,
            scenario.V,
            scenario.reward == "bound",
        )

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
        channel = channel.reshape(self._channel_shape)
        arguments = (queues, channel, was_active, arrivals, active, beams, self._prices, totals, per_ue)
        if len(queues) < 2 * LEAST_ENVS:
            _play(0, len(queues), self._scratch, *arguments)
        else:
            self._play_on_threads(arguments)
        return Outcome(totals, per_ue)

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
    prices: _Prices,
    totals: np.ndarray,
    per_ue: np.ndarray,
) -> None:
    for b in range(max(start, 0), stop):  # Known not to be negative, b indexes without a check for wrapping round.
        slot_rates(channel[b], beams[b], scratch, per_ue[RATES, b])
        drift, queue_cost = _move_data(queues, arrivals, prices, per_ue, b)
        power_w, n_active, n_woken = _draw_power(was_active, active, beams, prices, b)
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
    was_active: np.ndarray, active: np.ndarray, beams: np.ndarray, prices: _Prices, b: int
) -> tuple[float, int, int]:
    """Env b's power in watts, and how many of its RRHs are on and have just woken."""
    K = active.shape[1]
    M = beams.shape[2] // K
    power_w, n_active, n_woken = 0.0, 0, 0
    for k in range(K):
        radiated_w = 0.0
        for antenna in range(k * M, (k + 1) * M):
            for i in range(beams.shape[1]):
                w = beams[b, i, np.uint64(antenna)]
                radiated_w += w.real * w.real + w.imag * w.imag
        power_w += radiated_w / prices.efficiency[k] + active[b, k] * prices.static_power_w[k]
        n_active += active[b, k]
        n_woken += active[b, k] > was_active[b, k]
    return power_w + n_woken * prices.wakeup_power_w, n_active, n_woken
