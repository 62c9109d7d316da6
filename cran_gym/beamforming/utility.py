"""What a rate is worth to one UE, under the drift's bound and under the exact drift.

With r in nats, b the Mbit per nat and a the mean arrival, the bound's utility is Q·r. The exact drift
−½(max(Q − b·r, 0) + a)² gives the marginal weight q = Q + a − b·r until the queue is empty.
"""

import math

from cran_gym.beamforming.workspace import Demand
from cran_gym.compiled.jit import routine

# Beyond this many nats `exp` overflows, and no channel comes near it.
_MOST_NATS = 200.0
_NEWTON_STEPS = 30


@routine
def utility(demand: Demand, i: int, nats: float) -> float:
    backlog = demand.queues[i]
    if not demand.exact:
        return backlog * nats
    served = min(demand.mbit_per_nat * nats, backlog)
    return (backlog + demand.arrivals[i] - 0.5 * served) * served / demand.mbit_per_nat


@routine
def marginal_weight(demand: Demand, i: int, threshold: float) -> float:
    """The weight q at UE i's best rate, when a rate r costs threshold·(eʳ − 1). That rate is ln(q / threshold)."""
    if not demand.exact or demand.queues[i] == 0.0:
        return demand.queues[i]
    return _exact_weight(demand.queues[i], demand.arrivals[i], demand.mbit_per_nat, threshold)


@routine
def surplus(demand: Demand, i: int, gain: float) -> float:
    """UE i's utility less its uplink power, at its best power for this gain and with no regard for others."""
    threshold = 1.0 / gain
    weight = marginal_weight(demand, i, threshold)
    if weight <= threshold:
        return 0.0
    return utility(demand, i, math.log(weight * gain)) - (weight - threshold)


@routine
def _exact_weight(backlog: float, arrival: float, mbit_per_nat: float, threshold: float) -> float:
    first = backlog + arrival
    if first <= threshold:
        return first
    emptying = threshold * math.exp(min(backlog / mbit_per_nat, _MOST_NATS))
    if emptying <= arrival:
        return emptying
    # Newton's method on q + b·ln(q / threshold) = Q + a. The left side is concave, so it rises to the root.
    least = max(arrival, threshold)
    weight = max(least, first - mbit_per_nat * math.log(first / threshold))
    for _ in range(_NEWTON_STEPS):
        change = (first - weight - mbit_per_nat * math.log(weight / threshold)) / (weight + mbit_per_nat)
        weight *= 1.0 + change
        if abs(change) < 1e-3:
            break
    return weight
