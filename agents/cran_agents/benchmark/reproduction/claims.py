"""Each claim of the paper's results section, as comparisons that should come out positive.

A function's docstring is the claim as the table shows it, with our reading of any vague word in brackets.
Curves are (points, 1 + DRAWS) arrays, so arithmetic on them is paired by layout.
"""

from collections.abc import Callable, Iterable

import numpy as np

from cran_agents.benchmark.reporting.tables import plus_minus
from cran_agents.benchmark.reproduction.experiments import (
    BGS,
    FJP,
    LOADS_MBIT,
    PROPOSED,
    STATIC_POWERS_W,
    VALUES_OF_V,
)
from cran_agents.benchmark.reproduction.measurements import Measurements, over_layouts
from cran_agents.benchmark.reproduction.theory import EXPONENT_SLACK, excess_falls, norm_is_tightest, power_is_bounded
from cran_agents.benchmark.reproduction.verdicts import Evidence, ends, span
from cran_agents.benchmark.statistics.bootstrap import change_pct, interval
from cran_agents.benchmark.statistics.frontier import frontiers

_ALL = (FJP, *PROPOSED)
_DEFAULT_V = VALUES_OF_V.index(0.2)
_LIGHT, _HEAVY = LOADS_MBIT
_LOW_LOAD_MBIT = 1.25
# What we take "significant", "small", "slightly" and "the same" to mean.
_SIGNIFICANT_PCT = 10
_SMALL_PCT = 10
_SAME_PCT = 2
# How many percentage points a calibrated saving may be off.
_CALIBRATION_POINTS = 5
_FEW_ITERATIONS = 100
# The exponents among which a curve's own is looked up.
_EXPONENTS = np.linspace(-5, 5, 1000)


def _curves(data: Measurements, experiment: str, metric: str, agents: Iterable[str] = _ALL) -> np.ndarray:
    """A metric's curve for each agent and load, as (agents, loads, points, 1 + DRAWS)."""
    return np.array([[data.curve(experiment, agent, metric, load) for load in LOADS_MBIT] for agent in agents])


def _savings(data: Measurements, experiment: str) -> np.ndarray:
    """The percentage of FJP's power that GSB and RIP save, as (2, loads, points, 1 + DRAWS)."""
    power = _curves(data, experiment, "power_w")
    return -change_pct(power[1:], power[0])


def _at_budgets(data: Measurements) -> np.ndarray:
    """(agents, loads, 3, 1 + DRAWS) power at three delays spread over the range that all frontiers cover."""
    power = []
    for load in LOADS_MBIT:
        curves = [curve for agent in _ALL for curve in frontiers(data.points("tradeoff", agent, load)).values()]
        spans = np.array([curve.delay_range() for curve in curves])
        budgets = np.geomspace(spans[:, 0].max(), spans[:, 1].min(), 5)[1:-1]
        power.append([[curve.power_at(budget) for budget in budgets] for curve in curves])
    return np.swapaxes(np.array(power), 0, 1)


def _steps(curves: np.ndarray) -> np.ndarray:
    """The change from each point of the curves to the next."""
    return np.diff(curves, axis=-2)


def _slopes(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return _steps(y) / _steps(x)


def load_costs(data: Measurements) -> Evidence:
    """A higher load always means more delay and more power."""
    curves = [_curves(data, "tradeoff", metric) for metric in ("delay_slots", "power_w")]
    delay, power = (each[:, 1] - each[:, 0] for each in curves)
    return Evidence([delay, power], f"{span(delay, 'slots', 2)} and {span(power, 'W')} more")


def power_falls(data: Measurements) -> Evidence:
    """Power falls as V grows."""
    power = _curves(data, "tradeoff", "power_w")
    return Evidence([-_steps(power)], f"GSB {ends(power[1, 0], 'W')}")


def fall_diminishes(data: Measurements) -> Evidence:
    """The fall slows down as V grows."""
    slopes = _slopes(_curves(data, "tradeoff", "power_w"), data.values_of_V("tradeoff", FJP))
    return Evidence([_steps(slopes)], f"GSB's slope {ends(slopes[1, 0], 'W per unit of V', 2)}")


def delay_is_linear(data: Measurements) -> Evidence:
    """Delay grows linearly with V [as c + b·V^γ with γ from 0.75 to 1.25, from V = 1 up]."""
    # The ratio of two rises depends on γ alone, whatever c and b are. At a lower V, delay is near its floor.
    *_, earlier, later = np.moveaxis(_steps(_curves(data, "tradeoff", "delay_slots")), -2, 0)

    def ratio_at(exponents: np.ndarray) -> np.ndarray:
        rises = _steps(data.values_of_V("tradeoff", FJP) ** exponents)
        return rises[-1] / rises[-2]

    least, most = ratio_at(np.array([1 - EXPONENT_SLACK, 1 + EXPONENT_SLACK]))
    with np.errstate(divide="ignore", invalid="ignore"):
        fitted = np.interp(later / earlier, ratio_at(_EXPONENTS), _EXPONENTS, left=np.nan, right=np.nan)
    return Evidence([np.minimum(later - least * earlier, most * earlier - later)], f"γ: {span(fitted, decimals=2)}")


def fjp_bounds_delay(data: Measurements) -> Evidence:
    """FJP's delay is a lower bound for GSB and RIP."""
    delay = _curves(data, "tradeoff", "delay_slots")
    return Evidence([delay[1:] - delay[0]], f"they add {span(delay[1:] - delay[0], 'slots', 2)}")


def gsb_beats_rip(data: Measurements) -> Evidence:
    """GSB always needs less power than RIP at the same V."""
    gsb, rip = _curves(data, "tradeoff", "power_w", PROPOSED)
    return Evidence([rip - gsb], f"RIP needs {span(change_pct(rip, gsb), '%')} more")


def margin_is_small(data: Measurements) -> Evidence:
    """The margin between them is small [under 10 %]."""
    gsb, rip = _curves(data, "tradeoff", "power_w", PROPOSED)
    margin = np.abs(change_pct(rip, gsb))
    return Evidence([_SMALL_PCT - margin], span(margin, "%"))


def both_save(data: Measurements) -> Evidence:
    """Both save significantly over FJP [over 10 % from V = 0.2 up]."""
    saving = _savings(data, "tradeoff")[:, :, _DEFAULT_V:]
    return Evidence([saving - _SIGNIFICANT_PCT], span(saving, "%"))


def more_sleep(data: Measurements) -> Evidence:
    """More RRHs sleep as V grows."""
    active = _curves(data, "tradeoff", "active_rrhs", PROPOSED)
    return Evidence([-_steps(active)], f"GSB's active RRHs {ends(active[0, 0])}")


def tradeoff_is_convex(data: Measurements) -> Evidence:
    """Power is decreasing and convex in delay."""
    delay, power = (_curves(data, "tradeoff", metric) for metric in ("delay_slots", "power_w"))
    # Cross products, not slopes: neighbouring delays can be equal.
    run = _steps(delay)
    fall = -_steps(power)
    bend = fall[..., :-1, :] * run[..., 1:, :] - fall[..., 1:, :] * run[..., :-1, :]
    slopes = _slopes(power, delay)[1, 0, _DEFAULT_V:]
    return Evidence([run * fall, bend], f"GSB's slope past V = 0.2 {ends(slopes, 'W per slot')}")


def better_tradeoff(data: Measurements) -> Evidence:
    """Both trade power for delay significantly better than FJP [over 10 % less power at equal delay]."""
    power = _at_budgets(data)
    saving = -change_pct(power[1:], power[0])
    return Evidence([saving - _SIGNIFICANT_PCT], f"{span(saving, '%')} less")


def gsb_has_better_tradeoff(data: Measurements) -> Evidence:
    """GSB's trade-off is better than RIP's [less power at equal delay]."""
    _, gsb, rip = _at_budgets(data)
    return Evidence([rip - gsb], f"RIP needs {span(change_pct(rip, gsb), '%')} more")


def gap_closes(data: Measurements) -> Evidence:
    """The gap to FJP narrows as the delay gets shorter [at three equal delays]."""
    power = _at_budgets(data)
    gap = power[0] - power[1:]
    return Evidence([_steps(gap)], f"GSB's gap {ends(gap[0, 0, ::-1], 'W')}")


def gap_vanishes(data: Measurements) -> Evidence:
    """At the shortest delay all use FJP's power [within 2 % at V = 0.005]."""
    saving = _savings(data, "tradeoff")[:, :, 0]
    return Evidence([_SAME_PCT - np.abs(saving)], f"{span(saving, '%')} less")


def static_power_costs(data: Measurements) -> Evidence:
    """Every algorithm's power rises with the static power."""
    power = _curves(data, "static", "power_w")
    return Evidence([_steps(power)], f"GSB {ends(power[1, 0], 'W')}")


def saving_grows(data: Measurements) -> Evidence:
    """The saving over FJP grows with the static power."""
    saving = _savings(data, "static")
    return Evidence([_steps(saving)], f"GSB {ends(saving[0, 0], '%')}")


def _calibrated(data: Measurements, load: float, printed_pct: float) -> Evidence:
    saving = _savings(data, "static")[0, LOADS_MBIT.index(load), STATIC_POWERS_W.index(4.0)]
    return Evidence([_CALIBRATION_POINTS - np.abs(saving - printed_pct)], f"{plus_minus(interval(saving), 1)} %")


def saving_at_light_load(data: Measurements) -> Evidence:
    """At 4 W and λ = 1.25, GSB saves 43.5 % [within 5 points; a target of the calibration]."""
    return _calibrated(data, _LIGHT, 43.5)


def saving_at_heavy_load(data: Measurements) -> Evidence:
    """At 4 W and λ = 1.75, GSB saves 24.6 % [within 5 points; a target of the calibration]."""
    return _calibrated(data, _HEAVY, 24.6)


def same_without_static_power(data: Measurements) -> Evidence:
    """With no static power all need almost the same power [within 2 %, BGS included]."""
    none = STATIC_POWERS_W.index(0.0)
    power = np.array([_curves(data, "static", "power_w", [agent])[0, :, none] for agent in (*_ALL, BGS)])
    spread = change_pct(power.max(axis=0), power.min(axis=0))
    return Evidence([_SAME_PCT - spread], f"{span(spread, '%', 2)} apart")


def cheap_rrhs_stay_on(data: Measurements) -> Evidence:
    """Less static power keeps more RRHs on."""
    active = _curves(data, "static", "active_rrhs", PROPOSED)
    return Evidence([-_steps(active)], f"GSB {ends(active[0, 0, ::-1])}")


def bgs_is_quicker(data: Measurements) -> Evidence:
    """At low loads GSB and RIP have slightly more delay than BGS [0 to 10 % more, up to λ = 1.25]."""
    low = data.arrival_rates_mbit() <= _LOW_LOAD_MBIT
    *proposed, bgs = (data.curve("load", agent, "delay_slots")[low] for agent in (*PROPOSED, BGS))
    extra = change_pct(np.array(proposed), bgs)
    return Evidence([np.minimum(extra, _SMALL_PCT - extra)], f"{span(extra, '%')} more")


def load_has_a_limit(data: Measurements) -> Evidence:
    """Beyond some load, every algorithm's delay grows without bound [on most layouts at the highest λ]."""
    stable = np.array([over_layouts(data.stable(agent)[-1]) for agent in (*PROPOSED, BGS)])
    return Evidence([0.5 - stable], f"{span(100 * (1 - stable), '%', 0)} unstable")


def stability_order(data: Measurements) -> Evidence:
    """BGS has the largest stability region, then GSB, then RIP."""
    bgs, gsb, rip = (data.stability_limit(agent) for agent in (BGS, *PROPOSED))
    return Evidence([bgs - gsb, gsb - rip], f"λ = {bgs[0]:.2f}, {gsb[0]:.2f} and {rip[0]:.2f}")


def scales_well(data: Measurements) -> Evidence:
    """Both converge fast at every scale [under 100 outer iterations in a decision]."""
    gsb, rip = (data.curve("cold", agent, "outer_iterations") for agent in PROPOSED)
    return Evidence([_FEW_ITERATIONS - gsb, _FEW_ITERATIONS - rip], f"GSB {span(gsb, '', 0)}, RIP {span(rip, '', 0)}")


def rip_iterates_more(data: Measurements) -> Evidence:
    """RIP needs more iterations than GSB [in a whole decision]."""
    counts = ("outer_iterations", "inner_iterations")
    gsb, rip = (np.array([data.curve("cold", agent, count) for count in counts]) for agent in PROPOSED)
    outer, inner = (span(share, "%", 0) for share in 100 + change_pct(rip, gsb))
    return Evidence([rip - gsb], f"of GSB's: outer {outer}, inner {inner}")


Claim = Callable[[Measurements], Evidence]

# By the figure that shows them.
CLAIMS: dict[str, tuple[Claim, ...]] = {
    "1, 2": (load_costs,),
    "1": (delay_is_linear, fjp_bounds_delay),
    "2": (power_falls, fall_diminishes, gsb_beats_rip, margin_is_small, both_save),
    "3": (more_sleep,),
    "4": (tradeoff_is_convex, better_tradeoff, gsb_has_better_tradeoff, gap_closes, gap_vanishes),
    "5": (
        static_power_costs,
        saving_grows,
        saving_at_light_load,
        saving_at_heavy_load,
        same_without_static_power,
        cheap_rrhs_stay_on,
    ),
    "6": (bgs_is_quicker, load_has_a_limit, stability_order),
    "7": (scales_well, rip_iterates_more),
}
THEORY: dict[str, tuple[Claim, ...]] = {"8": (power_is_bounded, excess_falls), "–": (norm_is_tightest,)}
# These count iterations, or rank the algorithms among themselves, so the way that we completed them could decide.
OPEN_TO_OUR_CHOICES = (
    gsb_beats_rip,
    margin_is_small,
    gsb_has_better_tradeoff,
    bgs_is_quicker,
    stability_order,
    scales_well,
    rip_iterates_more,
)
