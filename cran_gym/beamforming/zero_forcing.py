"""What a slot would cost with a given active set, and what each RRH adds to that, for far less than a solve.

The estimate is one regularised zero-forcing solution, with no iteration and no search. UE i's channel is scaled by
the square root of the power λ_i that it may draw, and RRH k's block H_k by √η_k. Over the active RRHs,

    E = (1 + Σ_k H_k H_kᴴ)⁻¹,    SINR_i = 1 / E_ii − 1.

A UE whose SINR would more than empty its queue draws only the power it needs. Any other draws λ_i and pays the
drift of what is left, in watts. Switching one RRH is a rank-M update of E, so its cost comes almost free.

Trained policies read these numbers, so a change to them is a change of their features.
"""

import functools
import math
import threading
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cran_gym.beamforming.linalg import append_change, assign, diagonal_change, invert_gram, scaled, total, transform
from cran_gym.compiled.bundle import Bundle, array
from cran_gym.compiled.jit import kernel, routine
from cran_gym.compiled.shared import shared
from cran_gym.errors import InputError
from cran_gym.state import State, strongest_stream

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# V = 0 makes power free, but the estimate counts drift in watts.
_LEAST_PRICE = 1e-3
# 130 dB, which no link reaches. It keeps the SINR that would empty a huge queue finite.
_MOST_NATS = 30.0
# Rounding can take an error E_ii to zero or below at very high SNR.
_TINY = 1e-14


class ScaledSlots(NamedTuple):
    """A batch of states, scaled once for all the sets that will be tried on them."""

    channel: np.ndarray  # (B, K, M, I) complex, scaled as above
    backlog_mbit: np.ndarray  # (B, I)
    target_sinr: np.ndarray  # (B, I) empties the queue, or meets the rate cap
    uplink_w: np.ndarray  # (B, I) λ
    asleep: np.ndarray  # (B, K) bool: switching on costs the wake-up power

    @property
    def level_w(self) -> np.ndarray:
        """`uplink_w`, under its name in release 0.2.0."""
        return self.uplink_w

    def select(self, rows: np.ndarray) -> "ScaledSlots":
        """The states that `rows` indexes."""
        return ScaledSlots(*(part[rows] for part in self))


class Estimate(NamedTuple):
    """The estimate of B slots, each under one active set."""

    error: np.ndarray  # (B, I) E_ii
    ue_cost_w: np.ndarray  # (B, I) the power that the UE draws, plus its drift
    cost_w: np.ndarray  # (B,) with the static and wake-up power
    saving_w: np.ndarray  # (B, K) the UEs' cost with the RRH off less that with it on
    benefit_w: np.ndarray  # (B, K) the saving less the RRH's static and wake-up power
    filters: np.ndarray  # (B, K, M, I) E·H, whose conjugates point along the active RRHs' beams


@dataclass(frozen=True, eq=False, kw_only=True)
class EstimateScratch(Bundle):
    """Working space for the estimate of one slot."""

    prices: np.ndarray = array("K")  # ones, since the channel is already scaled
    inverse: np.ndarray = array("I", "I", dtype=complex)  # E
    column: np.ndarray = array("I", dtype=complex)  # the pivot's
    changes: np.ndarray = array("M", "I", dtype=complex)  # of E, from switching one RRH


@functools.lru_cache(maxsize=64)
def estimate_scratch(thread: int, K: int, M: int, I: int) -> EstimateScratch:
    """`thread` only keys the cache, so that no two threads share their working space."""
    return EstimateScratch.allocate({"K": K, "M": M, "I": I}, prices=np.ones(K))


class ZeroForcing(NamedTuple):
    """The scenario's part of the estimate. Make it with `ZeroForcing.of(scenario)`."""

    static_w: np.ndarray  # (K,)
    efficiency: np.ndarray  # (K,)
    max_draw_w: np.ndarray  # (K,) the transmit power limit over the efficiency
    arrival_mbit: np.ndarray  # (I,)
    mbit_per_nat: float
    price: float  # V, kept above zero
    wakeup_w: float
    cap_nats: float  # infinite without a rate cap

    @staticmethod
    def of(scenario: "Scenario") -> "ZeroForcing":
        return ZeroForcing(
            static_w=np.array(scenario.rrh_extra_power_w),
            efficiency=np.array(scenario.rrh_beam_efficiency),
            max_draw_w=np.maximum(scenario.rrh_beam_limit_w / scenario.rrh_beam_efficiency, 1e-9),
            arrival_mbit=np.array(scenario.ue_arrival_mbit),
            mbit_per_nat=scenario.mbit_per_rate / math.log(2),
            price=max(float(scenario.V), _LEAST_PRICE),
            wakeup_w=float(scenario.wakeup_power_w),
            cap_nats=(scenario.rate_cap or math.inf) * math.log(2),
        )

    def scale(self, state: State) -> ScaledSlots:
        """One state or a batch, as a batch that is ready for `estimate`."""
        backlog_mbit = np.array(state.queues, float, order="C", ndmin=2)
        channel = np.ascontiguousarray(strongest_stream(state.channel.reshape(-1, *state.channel.shape[-4:])), complex)
        B, I, K, M = channel.shape
        if backlog_mbit.shape != (B, I) or (len(self.static_w), len(self.arrival_mbit)) != (K, I):
            raise InputError("The state's queues and channel must have the shapes that the scenario gives them.")
        slots = ScaledSlots(
            channel=np.empty((B, K, M, I), complex),
            backlog_mbit=backlog_mbit,
            target_sinr=np.empty((B, I)),
            uplink_w=np.empty((B, I)),
            asleep=np.zeros((B, K), bool),
        )
        _scale(self, channel, slots)
        if self.wakeup_w and state.active is not None:
            slots.asleep[:] = np.logical_not(state.active)
        return slots

    def estimate(self, slots: ScaledSlots, on: np.ndarray) -> Estimate:
        """The estimate of every slot under its row of `on`, bool (B, K)."""
        out = blank_estimate(slots)
        _estimate(self, slots, np.array(on, bool, order="C"), False, _scratch_for(slots), out)
        return out

    def descend(self, slots: ScaledSlots) -> np.ndarray:
        """Bool (B, K): the RRHs that remain of all, if the one of least benefit is dropped while that is negative."""
        busy = np.flatnonzero(slots.backlog_mbit.any(axis=0))
        model = self
        if len(busy) < len(self.arrival_mbit):  # A UE without a backlog has no channel and no cost here.
            slots = slots._replace(
                channel=slots.channel.take(busy, axis=-1),
                backlog_mbit=slots.backlog_mbit.take(busy, axis=-1),
                target_sinr=slots.target_sinr.take(busy, axis=-1),
                uplink_w=slots.uplink_w.take(busy, axis=-1),
            )
            model = self._replace(arrival_mbit=self.arrival_mbit[busy])
        on = np.ones_like(slots.asleep)
        _estimate(model, slots, on, True, _scratch_for(slots), blank_estimate(slots))
        return on


def blank_estimate(slots: ScaledSlots) -> Estimate:
    """An unfilled estimate for these slots."""
    B, K, M, I = slots.channel.shape
    return Estimate(
        error=np.empty((B, I)),
        ue_cost_w=np.empty((B, I)),
        cost_w=np.empty(B),
        saving_w=np.empty((B, K)),
        benefit_w=np.empty((B, K)),
        filters=np.empty((B, K, M, I), complex),
    )


def _scratch_for(slots: ScaledSlots) -> EstimateScratch:
    return estimate_scratch(threading.get_ident(), *slots.channel.shape[1:])


@kernel
def _scale(model: ZeroForcing, channel: np.ndarray, slots: ScaledSlots) -> None:
    """Fill in the channel, targets and uplink powers of `slots`, from its backlogs and `channel` (B, I, K, M)."""
    B, I, K, M = channel.shape
    most_uplink_w = total(model.max_draw_w) / K
    for b in range(B):
        for i in range(I):
            backlog_mbit = slots.backlog_mbit[b, i]
            target = math.expm1(min(backlog_mbit / model.mbit_per_nat, model.cap_nats, _MOST_NATS))
            # The water level: past it, a watt buys less drift than it costs. An empty queue needs no beam and no null.
            level_w = model.mbit_per_nat * max(model.arrival_mbit[i], backlog_mbit / 2) / model.price
            slots.target_sinr[b, i] = target
            slots.uplink_w[b, i] = min(level_w, most_uplink_w) * target / (1 + target)
            for k in range(K):
                amplitude = math.sqrt(slots.uplink_w[b, i] * model.efficiency[k])
                for m in range(M):
                    slots.channel[b, k, m, i] = scaled(channel[b, i, k, m], amplitude)


@kernel
def _estimate(
    model: ZeroForcing, slots: ScaledSlots, on: np.ndarray, drops: bool, scratch: EstimateScratch, out: Estimate
) -> None:
    """With `drops`, `on` loses RRHs as in `ZeroForcing.descend`."""
    B, K = on.shape
    for b in range(B):
        while True:
            estimate_slot(model, slots, b, on, scratch, out)
            weakest = 0
            least_w = 0.0
            for k in range(K if drops else 0):
                if on[b, k] and out.benefit_w[b, k] < least_w:
                    weakest = k
                    least_w = out.benefit_w[b, k]
            if least_w == 0.0:
                break
            on[b, weakest] = False


@shared
def estimate_slot(
    model: ZeroForcing, slots: ScaledSlots, b: int, on: np.ndarray, scratch: EstimateScratch, out: Estimate
) -> None:
    """Fill in row b of `out`: the cost with the RRHs `on[b]`, and what switching each RRH would change."""
    _, K, M, I = slots.channel.shape
    invert_gram(slots.channel[b], scratch.prices, on[b], scratch.inverse, scratch.column)
    service_w = 0.0
    for i in range(I):
        out.error[b, i] = max(scratch.inverse[i, i].real, _TINY)
        out.ue_cost_w[b, i] = ue_cost_w(model, slots, b, i, out.error[b, i])
        service_w += out.ue_cost_w[b, i]
    out.cost_w[b] = service_w
    for k in range(K):
        # Switching the RRH takes its M antennas out of the Gram matrix, or puts them in.
        share = -1.0 if on[b, k] else 1.0
        additions = 0 if on[b, k] else M
        for m in range(M):
            transform(scratch.inverse, slots.channel[b, k, m], out.filters[b, k, m])
            assign(scratch.changes[m], out.filters[b, k, m])
            append_change(slots.channel[b, k, m], share, scratch.changes, m, additions)
        switched_w = 0.0
        for i in range(I):
            error = scratch.inverse[i, i].real + diagonal_change(scratch.changes, M, additions, i)
            switched_w += ue_cost_w(model, slots, b, i, error)
        own_w = model.static_w[k] + model.wakeup_w * slots.asleep[b, k]
        out.saving_w[b, k] = share * (service_w - switched_w)
        out.benefit_w[b, k] = out.saving_w[b, k] - own_w
        out.cost_w[b] += own_w * on[b, k]


@routine
def ue_cost_w(model: ZeroForcing, slots: ScaledSlots, b: int, i: int, error: float) -> float:
    """The power that UE i draws if E_ii is `error`, plus the drift of what it leaves unserved."""
    error = min(max(error, _TINY), 1.0)
    needed = slots.target_sinr[b, i] * error
    if needed <= 1.0 - error:
        return slots.uplink_w[b, i] * needed / max(1.0 - error, _TINY)
    left_mbit = max(slots.backlog_mbit[b, i] + model.mbit_per_nat * math.log(error), 0.0)
    # What the cap would leave in any case is no part of the cost.
    kept_mbit = max(slots.backlog_mbit[b, i] - model.mbit_per_nat * model.cap_nats, 0.0)
    drift = (left_mbit - kept_mbit) * (model.arrival_mbit[i] + 0.5 * (left_mbit + kept_mbit))
    return slots.uplink_w[b, i] + drift / model.price
