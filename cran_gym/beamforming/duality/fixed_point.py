"""The fast solver for a given active set: a fixed point in the uplink powers λ and the RRHs' prices ν.

It maximises Σ utility_i − Σ cost_k within the power limits, and its fixed points are WMMSE's.
One round, in the symbols of `uplink`:

    λ_i ← max(q_i / t_i − 1 / g_i, 0)
    ν_k ← max(slope of RRH k's cost, ν_k · (p_k / P_k)^step)
"""

import math

from cran_gym.beamforming.duality.uplink import (
    form_beams,
    improve_receivers,
    measure_directions,
    measure_disturbance,
    measure_powers,
    measure_uplink,
)
from cran_gym.beamforming.linalg import assign, fill, total
from cran_gym.beamforming.objective import cost_slope, score_beams
from cran_gym.beamforming.receivers import aim_at_strongest, combine
from cran_gym.beamforming.utility import marginal_weight, surplus_at
from cran_gym.beamforming.workspace import ROUNDS, Complex, Costs, Mask, Point, Scratch, Slot, Workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared

# Tolerances on a round's relative change. The value's error is of second order, so ranking needs little.
ROUGH = 2e-2
FINE = 3e-4

_MOST_ROUNDS = 120
# UEs that compete for the same antennas can make full steps cycle.
_FULL_STEP_ROUNDS = 12
# Under a norm's cost, an RRH whose share of the power has shrunk below this is on its way to zero.
_VANISHED = 1e-4


@shared
def copy_point(target: Point, source: Point) -> None:
    """Make `target` a copy of `source`, without allocating."""
    assign(target.active, source.active)
    assign(target.uplink, source.uplink)
    assign(target.weights, source.weights)
    assign(target.thresholds, source.thresholds)
    assign(target.prices, source.prices)
    assign(target.noise, source.noise)
    assign(target.receivers, source.receivers)
    target.value[0] = source.value[0]


@shared
def start_afresh(work: Workspace, costs: Costs, point: Point) -> None:
    """A starting point for `point.active` at which every UE with a backlog is served."""
    slot = work.slot
    scratch = work.scratch
    aim_at_strongest(slot, point, work.reception)
    _measure_full_power_snr(slot, costs, point, scratch)
    demand = slot.demand
    budget = 0.0
    fill(point.noise, 1.0)
    fill(scratch.steps, 0.0)
    for i in range(len(point.uplink)):
        point.weights[i] = demand.queues[i]
        point.uplink[i] = demand.queues[i] * scratch.full_power_snr[i] / (1.0 + scratch.full_power_snr[i])
    for k in range(len(point.active)):
        budget += costs.limits[k] if point.active[k] else 0.0
    # At a fixed point Σ ν_k p_k = Σ λ_i.
    price_at_full_power = total(point.uplink) / budget if budget > 0.0 else 0.0
    for k in range(len(point.active)):
        point.prices[k] = max(costs.slopes[k], price_at_full_power)


@routine
def solve(work: Workspace, costs: Costs, point: Point, tolerance: float) -> None:
    """Iterate from `point` to a fixed point and set its value. `work.scratch` then describes that point."""
    solve_above(work, costs, point, tolerance, -math.inf)


@shared
def solve_above(work: Workspace, costs: Costs, point: Point, tolerance: float, floor: float) -> None:
    """As `solve`, but give up once the value is clearly below `floor`. Moving the prices ν would only lower it."""
    slot = work.slot
    scratch = work.scratch
    several_antennas = len(slot.channel) > 1
    fill(scratch.steps, 0.0)
    limited = False
    for done in range(_MOST_ROUNDS):
        error, size = _measure(work, point)
        change = max(error / size, _price_error(costs, point, scratch))
        if not limited and _meets_a_limit(costs, point, scratch):
            limited = True
            _measure_full_power_snr(slot, costs, point, scratch)
        # The value's error is of second order in that of λ.
        hopeless = floor > -math.inf and _dual_value(slot, costs, point, scratch) + error * error / size < floor
        if (change < tolerance or hopeless) and (done > 0 or not several_antennas):
            if not several_antennas or _receivers_settled(work, point, tolerance):
                point.value[0] = _dual_value(slot, costs, point, scratch)
                return
        elif several_antennas:
            improve_receivers(work, point)
        _update_uplink(point, scratch, 1.0 if done < _FULL_STEP_ROUNDS else 0.5, limited)
        _update_prices(costs, point, scratch)
    # Away from a fixed point the uplink says little about the downlink, so score the beams themselves.
    downlink_beams(work, point, scratch.beams)
    point.value[0] = score_beams(work, costs, point.active, scratch.beams)


@shared
def take_round(work: Workspace, costs: Costs, point: Point) -> None:
    """One round. `work.scratch` and the value then describe the point as it was before."""
    _measure(work, point)
    point.value[0] = _dual_value(work.slot, costs, point, work.scratch)
    if len(work.slot.channel) > 1:
        improve_receivers(work, point)
    advance(work, costs, point)


@shared
def advance(work: Workspace, costs: Costs, point: Point) -> None:
    """The second half of a round: update λ and ν from what `work.scratch` holds."""
    limited = _meets_a_limit(costs, point, work.scratch)
    if limited:
        _measure_full_power_snr(work.slot, costs, point, work.scratch)
    _update_uplink(point, work.scratch, 1.0, limited)
    _update_prices(costs, point, work.scratch)


@routine
def measure_point(work: Workspace, point: Point, rrhs: Mask) -> None:
    """Make `work.scratch` describe `point` again, after other solves, with the directions of `rrhs`."""
    if len(work.slot.channel) > 1:
        combine(work.slot, point)
    measure_uplink(work.slot, point, work.scratch)
    measure_directions(work.slot, rrhs, work.scratch)


@shared
def downlink_beams(work: Workspace, point: Point, beams: Complex) -> None:
    """Set `beams` (K, M, I) to the point's beamformers, within the limits."""
    measure_point(work, point, point.active)
    measure_powers(point, work.scratch)
    form_beams(point, work.scratch, work.costs.limits, beams)


@routine
def finish(work: Workspace, costs: Costs, point: Point, beams: Complex) -> None:
    """Solve `point` to the end, and set `beams` to its beamformers."""
    solve(work, costs, point, FINE)
    if len(work.slot.channel) > 1:  # The receivers have turned once more.
        downlink_beams(work, point, beams)
    else:
        form_beams(point, work.scratch, work.costs.limits, beams)


@routine
def spare_antennas(slot: Slot, point: Point) -> float:
    """The number of active antennas, less the number of UEs that are served."""
    spare = total(point.active) * slot.combined.shape[1]
    for uplink in point.uplink:
        spare -= uplink > 0.0
    return spare


@shared
def _measure(work: Workspace, point: Point) -> tuple[float, float]:
    """The first half of a round, which updates everything but λ and ν. Returns what `_update_weights` does."""
    work.counts[ROUNDS] += 1
    measure_point(work, point, point.active)
    measure_disturbance(work.slot, point, work.scratch)
    error, size = _update_weights(work.slot, point, work.scratch)
    measure_powers(point, work.scratch)
    return error, size


@routine
def _receivers_settled(work: Workspace, point: Point, tolerance: float) -> bool:
    """Turn the UEs' receivers once more, and say whether they hardly moved."""
    # The receivers carry no constraint, so an angle of √tolerance costs no more than the rest.
    return improve_receivers(work, point) < 0.3 * math.sqrt(tolerance)


@routine
def _update_weights(slot: Slot, point: Point, scratch: Scratch) -> tuple[float, float]:
    """Set q, and return how far λ and q are from their best responses, and their size."""
    error = 0.0
    size = 1e-300
    # A UE whose queue empties has a tiny weight, so intruding on it looks free until it happens. With
    # no antenna to spare that would cycle; there an unserved UE comes back through `scheduling` only.
    closed = slot.demand.exact and spare_antennas(slot, point) <= 0
    for i in range(len(point.uplink)):
        disturbance = scratch.disturbance[i]
        threshold = disturbance / scratch.gains[i]
        point.thresholds[i] = threshold
        barred = closed and point.uplink[i] == 0.0
        weight = 0.0 if barred else marginal_weight(slot.demand, i, threshold, point.weights[i])
        best = max(weight - threshold, 0.0)
        present = point.uplink[i] * disturbance
        error += abs(best - present)
        size += max(best, present)
        if best > 0.0:
            error += abs(weight - point.weights[i])
        point.weights[i] = weight
    return error, size


@shared
def _update_uplink(point: Point, scratch: Scratch, step: float, limited: bool) -> None:
    """Move λ towards its best response.

    At low SNR that response swings wildly with ν. Once a limit makes ν move, such a UE's step shrinks to its SNR.
    """
    for i in range(len(point.uplink)):
        best = (point.weights[i] - point.thresholds[i]) / scratch.disturbance[i]
        damping = min(max(scratch.full_power_snr[i], 1.0 - scratch.inverse[i, i].real), 1.0) if limited else 1.0
        moved = point.uplink[i] + step * damping * (best - point.uplink[i])
        point.uplink[i] = max(moved, 0.0) if point.weights[i] > 0.0 and scratch.gains[i] > 1e-90 else 0.0


@routine
def _price_error(costs: Costs, point: Point, scratch: Scratch) -> float:
    """The worst excess over a limit, or the mean error of the prices weighted by what is spent at them."""
    excess = 0.0
    error = 0.0
    spent = 1e-300
    is_overpriced = False
    for k in range(len(point.active)):
        if point.active[k]:
            power = scratch.powers[k]
            price = point.prices[k]
            load = power / costs.limits[k]
            slope = cost_slope(costs, k, power)
            excess = max(excess, load - 1.0)
            error += power * max(slope - price, min(price - slope, price * (1.0 - load)))
            spent += power * price
            is_overpriced |= price > slope
    # A price that has overshot can drive every UE away. Nothing is spent then, but that is no fixed point.
    if is_overpriced and total(scratch.powers) == 0.0:
        return 1.0
    return max(excess, error / spent)


@routine
def _meets_a_limit(costs: Costs, point: Point, scratch: Scratch) -> bool:
    """Whether some active RRH is over its power limit, or has a price that its limit has pushed above its cost."""
    for k in range(len(point.active)):
        if point.active[k] and (
            scratch.powers[k] > costs.limits[k] or (costs.norms[k] == 0.0 and point.prices[k] > costs.slopes[k])
        ):
            return True
    return False


@shared
def _update_prices(costs: Costs, point: Point, scratch: Scratch) -> None:
    """Move ν. An RRH's step grows while its price keeps going the same way, and falls back when it turns."""
    transmitted = total(scratch.powers)
    for k in range(len(point.active)):
        if not point.active[k]:
            continue
        power = scratch.powers[k]
        price = point.prices[k]
        load = power / costs.limits[k]
        slope = cost_slope(costs, k, power)
        if costs.norms[k] > 0.0:
            if slope > price and power <= _VANISHED * transmitted:
                point.active[k] = False
                continue
            # Repricing a norm by its slope closes at most half of the distance, so go further.
            slope = max(slope * math.sqrt(min(max(slope / price, 0.25), 4.0)), costs.slopes[k])
        if load < 1.0 and price * load * load <= slope:
            point.prices[k] = slope
            continue
        agreement = scratch.steps[k] * (load - 1.0)
        if agreement > 0.0:  # The price goes on in the same direction.
            step = min(1.25 * abs(scratch.steps[k]), 2.0)
        elif agreement < 0.0:  # It turns.
            step = 0.5
        else:  # This is its first step.
            step = 0.7
        scratch.steps[k] = math.copysign(step, load - 1.0)
        point.prices[k] = max(slope, price + (price + scratch.noise_prices[k]) * (max(load, 0.01) ** step - 1.0))


@shared
def _dual_value(slot: Slot, costs: Costs, point: Point, scratch: Scratch) -> float:
    """The objective by way of the uplink, with each UE at its best response."""
    value = 0.0
    for i in range(len(point.uplink)):
        value += surplus_at(slot.demand, i, point.thresholds[i], point.weights[i])
        value += (scratch.disturbance[i] - 1.0) * point.uplink[i]
    for k in range(len(point.active)):
        if point.active[k]:
            # Without a norm, the price exceeds the slope only at the limit.
            power = min(scratch.powers[k], costs.limits[k]) if costs.norms[k] > 0.0 else costs.limits[k]
            value += (point.prices[k] - costs.slopes[k]) * power - costs.norms[k] * math.sqrt(power) - costs.static[k]
    return value


@routine
def _measure_full_power_snr(slot: Slot, costs: Costs, point: Point, scratch: Scratch) -> None:
    """Estimate each UE's SNR if the active RRHs shared their full power equally among the network's UEs."""
    for i in range(len(point.uplink)):
        snr = 0.0
        for k in range(len(point.active)):
            if point.active[k]:
                snr += costs.limits[k] * slot.link_gains[k, i]
        scratch.full_power_snr[i] = snr / slot.network_ues
