"""What a rate is worth to one UE, under the drift's bound and under the exact drift.

With r in nats, b the Mbit per nat and a the mean arrival, the bound's utility is Q·r. The exact drift
−½(max(Q − b·r, 0) + a)² gives the marginal weight q = Q + a − b·r until the queue is empty
or the rate is at its cap. More generally, x Mbit left in a queue may cost a·x + c·x²/2 for any
a and c above 0, and then q = a + c·(Q − b·r).
"""

import math

from cran_gym.beamforming.workspace import Demand
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared

# Beyond this many nats `exp` overflows, and no channel comes near it.
_MOST_NATS = 200.0
_MOST_STEPS = 30
# A step of this size leaves an error below 10⁻⁴, since the method is of third order.
_LAST_CHANGE = 0.1


@routine
def set_demand(demand: Demand, i: int, backlog: float, price: float, curvature: float, cap_nats: float) -> None:
    """`price` is a, and `curvature` c."""
    demand.declines[i] = curvature * demand.mbit_per_nat
    demand.queues[i] = demand.first_weights[i] = demand.last_weights[i] = backlog
    emptying_nats = backlog / demand.mbit_per_nat if demand.exact else math.inf
    demand.most_nats[i] = min(emptying_nats, cap_nats, _MOST_NATS)
    demand.most_growth[i] = math.exp(demand.most_nats[i])
    if demand.exact and backlog > 0.0:
        demand.first_weights[i] = curvature * backlog + price
        demand.last_weights[i] = price + curvature * max(backlog - demand.mbit_per_nat * min(cap_nats, _MOST_NATS), 0.0)


@routine
def utility(demand: Demand, i: int, nats: float) -> float:
    """What this rate is worth to UE i. The bound's is the paper's, which knows no rate cap."""
    if not demand.exact:
        return demand.queues[i] * nats
    nats = min(nats, demand.most_nats[i])
    return (demand.first_weights[i] - 0.5 * demand.declines[i] * nats) * nats


@routine
def capped_utility(demand: Demand, i: int, nats: float) -> float:
    """The same, but rate beyond the cap is worth nothing under the bound either."""
    return utility(demand, i, min(nats, demand.most_nats[i]))


@routine
def next_nats_worth(demand: Demand, i: int, sinr: float) -> float:
    """The slope of `capped_utility` at this SINR."""
    if 1.0 + sinr >= demand.most_growth[i]:
        return 0.0
    return demand.first_weights[i] - (demand.declines[i] * math.log1p(sinr) if demand.exact else 0.0)


@routine
def marginal_weight(demand: Demand, i: int, threshold: float, guess: float) -> float:
    """The weight q at UE i's best rate, when a rate r costs threshold·(eʳ − 1). That rate is ln(q / threshold).

    A `guess` near q saves time, and any other does no harm.
    """
    first = demand.first_weights[i]
    last = demand.last_weights[i]
    if not demand.exact or first <= threshold:
        return first
    emptying = threshold * demand.most_growth[i]
    return emptying if emptying <= last else _partial_weight(first, last, demand.declines[i], threshold, guess)


@routine
def surplus_at(demand: Demand, i: int, threshold: float, weight: float) -> float:
    """UE i's utility less that cost, at the rate that its `marginal_weight` stands for."""
    if weight <= threshold:
        return 0.0
    if not demand.exact:
        return weight * math.log(weight / threshold) - (weight - threshold)
    first = demand.first_weights[i]
    last = max(weight, demand.last_weights[i])
    return (first - last) * (first + last) * (0.5 / demand.declines[i]) - (weight - threshold)


@routine
def backlog_margin(demand: Demand, i: int, weight: float) -> float:
    """What more backlog costs at this `marginal_weight`: its power if it would be served, and else its holding."""
    is_capped = demand.most_nats[i] < demand.queues[i] / demand.mbit_per_nat
    return min(max(weight, is_capped * demand.last_weights[i]), demand.first_weights[i])


@shared
def _partial_weight(first: float, last: float, decline: float, threshold: float, guess: float) -> float:
    """The root of q + c·b·ln(q / threshold) = a + c·Q, by Halley's method."""
    least = max(last, threshold)
    weight = max(least, guess)
    for _ in range(_MOST_STEPS):
        residual = first - weight - decline * math.log(weight / threshold)
        slope = weight + decline
        curvature = slope + 0.5 * max(residual, -slope)
        change = residual * curvature / (weight * curvature + decline * slope)
        weight = max(weight * (1.0 + change), least)
        if abs(change) < _LAST_CHANGE:
            break
    return weight
