"""Serving one UE alone: the floor under the fast solver's answers.

UEs with nearly parallel channels can hold the fixed point where they drown each other out. One UE has no such trap.
Behind a fixed receiver, RRH k sends it a matched beam of amplitude x_k over a link of amplitude a_k, and

    SINR = S² / n,   S = Σ_k a_k x_k,   n = 1 + Σ_k d_k x_k²,   with d as in `workspace.Noise`.

The cheapest beams for each SINR lie on one path in the uplink power λ:

    x_k = min(√P_k, λ a_k / (y · (slope_k + λ d_k))),   where y = S / n.

One more nat costs λ·(1 + SINR) / y² there. That grows with λ, so bisection finds where it meets the nat's worth.
A ceiling on each UE's value rules out nearly all slots before any of this is done.
"""

import math

from cran_gym.beamforming.duality.uplink import split_noise
from cran_gym.beamforming.linalg import JUST_INSIDE, abs2, assign, fill, scaled
from cran_gym.beamforming.objective import score_capped
from cran_gym.beamforming.receivers import turn, whiten
from cran_gym.beamforming.utility import capped_utility, marginal_weight, next_nats_worth, surplus_at
from cran_gym.beamforming.workspace import Complex, Mask, Point, Real, Slot, Workspace
from cran_gym.compiled.jit import routine
from cran_gym.compiled.shared import shared

# A gain below this share of the UE's utility is within the fixed point's tolerance, and the answer then stands.
_LEAST_GAIN = 1e-4
# Receivers turn once more after a point's value is set, so its beams are then trusted with only this share of it.
_TRUST_WITH_RECEIVERS = 0.8
# λ lies below the worth of the first nat. These steps narrow this range down to a factor of 1 + 10⁻⁶.
_UPLINK_RANGE = 1e-30
_BISECTIONS = 26
# A receiver has settled once the sine of its turn is below this.
_SETTLED = 3e-3
_MOST_TURNS = 40
# Every set of this many RRHs is tried. Each one more would double the work.
_FEW_RRHS = 4


@shared
def floor_by_single_ue(work: Workspace, point: Point, beams: Complex) -> None:
    """Replace `beams` (K, M, I) if serving one UE alone from `point.active` does better.

    The point's value becomes `score_capped` of the beams that stand. If they are new, its uplink powers and weights
    tell who is served and at what margin, but it is no start for further rounds.
    """
    point.value[0] = score_capped(work, point.active, beams)
    static = _static_cost(work, point.active)
    for i in range(len(point.uplink)):
        if capped_utility(work.slot.demand, i, math.inf) - static > point.value[0]:
            _try_ue(work, i, point.active, point.prices, point, beams)


@shared
def floor_on_other_sets(work: Workspace, point: Point, beams: Complex) -> None:
    """After `floor_by_single_ue`, try each UE alone on other sets of the usable RRHs.

    These are all the sets of its few strongest RRHs. Each further RRH is tried by itself, and with all stronger ones.
    """
    costs = work.costs
    usable = work.search.usable
    trial = work.single.active
    least_static = math.inf
    for k in range(len(usable)):
        least_static = min(least_static, costs.static[k])
    for i in range(len(point.uplink)):
        if capped_utility(work.slot.demand, i, math.inf) - least_static <= point.value[0]:
            continue
        # No set does better than all the RRHs would if being on were free.
        most = _dual_ceiling(work, i, usable, costs.slopes, 0.0)
        if most - least_static <= point.value[0]:
            continue
        ranking = work.single.ranking[: _rank_rrhs(work, i)]
        few = min(len(ranking), _FEW_RRHS)
        fill(trial, False)
        for members in range(1, 1 << few):
            for rank in range(few):
                trial[ranking[rank]] = members >> rank & 1
            _try_set(work, i, most, point, beams)
        for k in ranking[few:]:
            trial[k] = True
            _try_set(work, i, most, point, beams)
        for k in ranking[few:]:
            fill(trial, False)
            trial[k] = True
            _try_set(work, i, most, point, beams)


@shared
def needs_floor(work: Workspace, point: Point) -> bool:
    """Whether a UE alone might beat a solved point's own value. If none can, its beams need not be scored."""
    demand = work.slot.demand
    worth = point.value[0] + _static_cost(work, point.active)
    trusted = worth * (1.0 + _LEAST_GAIN if len(work.slot.channel) == 1 else _TRUST_WITH_RECEIVERS)
    for i in range(len(point.uplink)):
        # Under the bound, the point's value counts rate beyond the cap.
        if not demand.exact and point.weights[i] > point.thresholds[i] * demand.most_growth[i]:
            return True
        if capped_utility(demand, i, math.inf) <= trusted:
            continue
        if not _dual_ceiling(work, i, point.active, point.prices, point.uplink[i]) <= trusted:
            return True
    return False


@routine
def _full_power_ceiling(work: Workspace, i: int, active: Mask) -> float:
    """More than UE i alone can be worth: its utility at full power, with no price and no noise that grows with it."""
    amplitude = 0.0
    for k in range(len(active)):
        amplitude += math.sqrt(_link_gain(work.slot, k, i) * work.costs.limits[k]) if active[k] else 0.0
    return capped_utility(work.slot.demand, i, math.log1p(amplitude * amplitude))


@shared
def _dual_ceiling(work: Workspace, i: int, active: Mask, prices: Real, uplink: float) -> float:
    """More than UE i alone can be worth before static costs, for any prices ν and any `uplink`.

    Spending λ = Σ ν_k p_k buys an SINR of at most Σ λ a_k² / (ν_k + λ d_k), which lies below its tangent at `uplink`.
    With one antenna, the ceiling is tight at the prices and the uplink power of the UE's best beams.
    """
    slot = work.slot
    costs = work.costs
    demand = work.slot.demand
    if demand.queues[i] == 0.0:
        return -math.inf
    gain = 1e-100
    intercept = 0.0
    worth_of_limits = 0.0
    for k in range(len(active)):
        if active[k]:
            link_gain = _link_gain(slot, k, i)
            price = prices[k] if prices[k] > costs.slopes[k] else costs.slopes[k]
            noise_price = uplink * _coupling(slot, k, i, link_gain)
            share = link_gain / (price + noise_price) ** 2
            gain += share * price
            intercept += share * noise_price * uplink
            worth_of_limits += (price - costs.slopes[k]) * costs.limits[k]
    threshold = 1.0 / gain
    surplus = surplus_at(demand, i, threshold, marginal_weight(demand, i, threshold, 0.0))
    return surplus + intercept * threshold + worth_of_limits


@routine
def _try_set(work: Workspace, i: int, most: float, point: Point, beams: Complex) -> None:
    """`_try_ue` on `work.single.active`, unless its static cost rules out a UE that is worth `most` at best."""
    if most - _static_cost(work, work.single.active) > point.value[0]:
        _try_ue(work, i, work.single.active, work.costs.slopes, point, beams)


@shared
def _try_ue(work: Workspace, i: int, active: Mask, prices: Real, point: Point, beams: Complex) -> None:
    """If serving UE i alone from the RRHs `active` (K,) beats the answer in `point` and `beams`, make that the answer.

    `prices` (K,) are the RRHs' prices for a watt. Each of the UE's antennas is tried as the start for its receiver.
    """
    single = work.single
    static = _static_cost(work, active)
    # The two ceilings leave out the static cost, so it is added back to the value that they must beat.
    to_beat = (point.value[0] + static) * (1.0 + _LEAST_GAIN)
    if _dual_ceiling(work, i, active, prices, point.uplink[i]) <= to_beat:
        return
    if _full_power_ceiling(work, i, active) <= to_beat:
        return
    for antenna in range(len(single.receiver)):
        fill(single.receiver, 0j)
        single.receiver[antenna] = 1.0
        uplink, weight = _solve_from_receiver(work, i, active)
        value = score_capped(work, active, single.beams)
        utility = capped_utility(work.slot.demand, i, math.log1p(work.scoring.sinrs[i]))
        # The gain must exceed both the solver's tolerance and the rounding of the static cost.
        if value - _LEAST_GAIN * utility > point.value[0] + 1e-12 * abs(static):
            assign(beams, single.beams)
            assign(point.active, active)
            fill(point.uplink, 0.0)
            point.uplink[i] = uplink
            point.weights[i] = weight
            point.value[0] = value


@routine
def _solve_from_receiver(work: Workspace, i: int, active: Mask) -> tuple[float, float]:
    """Improve `work.single`'s beams and receiver in turn. Returns λ, and what one more nat would cost."""
    uplink = 0.0
    weight = 0.0
    for _ in range(_MOST_TURNS):
        _measure_links(work, i, active)
        uplink, weight = _allocate_power(work, i)
        _match_beams(work, i)
        if len(work.single.receiver) == 1 or _turn_receiver(work, i) < _SETTLED:
            break
    return uplink, weight


@routine
def _measure_links(work: Workspace, i: int, active: Mask) -> None:
    """Fill in the channel behind the receiver, a and d. An RRH that is off has no link."""
    single = work.single
    channel = work.slot.channel
    N, K, M, _ = channel.shape
    for k in range(K):
        gain = 0.0
        for m in range(M):
            heard = 0j
            for n in range(N if active[k] else 0):
                heard += single.receiver[n].conjugate() * channel[n, k, m, i]
            single.heard[k, m] = heard
            gain += abs2(heard)
        single.links[k] = math.sqrt(gain)
        single.coupling[k] = _coupling(work.slot, k, i, gain)


@routine
def _allocate_power(work: Workspace, i: int) -> tuple[float, float]:
    """Fill in the best x. Returns λ, and what one more nat would cost."""
    demand = work.slot.demand
    high = demand.first_weights[i]
    low = high * _UPLINK_RANGE
    uplink = 0.0
    weight = 0.0
    for _ in range(_BISECTIONS):
        uplink = math.sqrt(low) * math.sqrt(high)
        sinr, equaliser = _follow_path(work, uplink)
        weight = uplink * (1.0 + sinr) / (equaliser * equaliser)
        if weight < next_nats_worth(demand, i, sinr):
            low = uplink
        else:
            high = uplink
    return uplink, weight


@routine
def _follow_path(work: Workspace, uplink: float) -> tuple[float, float]:
    """Fill in x at this λ, and return the SINR and y.

    Once it is known which RRHs are at their limits, y·n = S is a quadratic in y. The first guess is that none is.
    """
    single = work.single
    costs = work.costs
    K = len(single.links)
    equaliser = math.inf
    for _ in range(K + 2):
        noise = 1.0
        limited_signal = 0.0
        free_signal = 1e-300
        for k in range(K):
            if single.links[k] > 0.0:
                share = 1.0 / (costs.slopes[k] + uplink * single.coupling[k])
                wanted = uplink * single.links[k] * share
                if wanted * wanted > costs.limits[k] * equaliser * equaliser:
                    noise += single.coupling[k] * costs.limits[k]
                    limited_signal += single.links[k] * math.sqrt(costs.limits[k])
                else:
                    free_signal += wanted * single.links[k] * costs.slopes[k] * share
        previous = equaliser
        equaliser = (limited_signal + math.sqrt(limited_signal**2 + 4.0 * noise * free_signal)) / (2.0 * noise)
        if equaliser == previous:
            break
    signal = 0.0
    noise = 1.0
    for k in range(K):
        wanted = uplink * single.links[k] / (equaliser * (costs.slopes[k] + uplink * single.coupling[k]))
        single.amplitudes[k] = min(wanted, JUST_INSIDE * math.sqrt(costs.limits[k]))
        signal += single.links[k] * single.amplitudes[k]
        noise += single.coupling[k] * single.amplitudes[k] ** 2
    return signal * signal / noise, equaliser


@routine
def _match_beams(work: Workspace, i: int) -> None:
    """Set `work.single.beams` to serve UE i alone: each RRH matches its channel, at the amplitude chosen for it."""
    single = work.single
    K, M = single.heard.shape
    fill(single.beams, 0j)
    for k in range(K):
        for m in range(M if single.links[k] > 0.0 else 0):
            single.beams[k, m, i] = scaled(single.heard[k, m].conjugate(), single.amplitudes[k] / single.links[k])


@routine
def _turn_receiver(work: Workspace, i: int) -> float:
    """Make the receiver the MMSE one for the beams at hand, and return the sine of its turn."""
    single = work.single
    channel = work.slot.channel
    reception = work.reception
    N, K, M, _ = channel.shape
    fill(reception.received, 0j)
    for k in range(K):
        work.scratch.powers[k] = single.amplitudes[k] ** 2
        for m in range(M):
            for n in range(N):
                reception.received[n, i, i] += channel[n, k, m, i] * single.beams[k, m, i]
    if work.slot.noise.grows:
        split_noise(work, i)
    whiten(reception, i, 1.0)
    return turn(single.receiver, reception.direction)


@routine
def _rank_rrhs(work: Workspace, i: int) -> int:
    """Rank the usable RRHs by the gain that they give UE i for a watt's price, and return how many there are."""
    ranking = work.single.ranking
    merits = work.single.merits
    count = 0
    for k in range(len(ranking)):
        if work.search.usable[k]:
            merits[k] = _link_gain(work.slot, k, i) / work.costs.slopes[k]
            rank = count
            while rank > 0 and merits[ranking[rank - 1]] < merits[k]:
                ranking[rank] = ranking[rank - 1]
                rank -= 1
            ranking[rank] = k
            count += 1
    return count


@routine
def _link_gain(slot: Slot, k: int, i: int) -> float:
    """‖H_ik‖², which no receiver exceeds."""
    N, _, M, _ = slot.channel.shape
    if N == 1:
        return slot.link_gains[k, i]
    gain = 0.0
    for n in range(N):
        for m in range(M):
            gain += abs2(slot.channel[n, k, m, i])
    return gain


@routine
def _coupling(slot: Slot, k: int, i: int, link_gain: float) -> float:
    """d for a link of this gain."""
    return slot.noise.error[k, i] + slot.noise.quantisation[k] * link_gain if slot.noise.grows else 0.0


@routine
def _static_cost(work: Workspace, active: Mask) -> float:
    cost = 0.0
    for k in range(len(active)):
        cost += work.costs.static[k] if active[k] else 0.0
    return cost
