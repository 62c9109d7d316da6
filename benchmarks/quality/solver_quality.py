"""How near the agents come to the best answers known, and to figures from the literature."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.helpers.measurements import Row, show
from benchmarks.helpers.rollouts import roll_out, stacked
from benchmarks.helpers.scripts import script_parser
from benchmarks.helpers.textbook import objective, rates, reference_slots
from cran_agents import make_agent
from cran_gym import Scenario, State, make_scenario

GAP_TARGETS_W = {"exhaustive": 0.1, "bgs": 0.3, "gsb": 0.8, "rip": 1.1, "gsb-wmmse": 1.3, "rip-wmmse": 1.6}
EXAMPLES = Path(__file__).parents[2] / "examples"


def gap_w(name: str, all_on: bool = False, **options: object) -> float:
    """The mean of (best known objective − the agent's) / V over the reference slots."""
    gaps = []
    for scenario, states, best, best_all_on in reference_slots():
        decision = make_agent(name, scenario, **options).decide(states)
        reached = objective(scenario, states, decision.active, decision.beamformers)
        gaps.append(((best_all_on if all_on else best) - reached) / scenario.V)
    return float(np.mean(gaps))


def plain_agent(name: str, scenario: Scenario) -> Any:
    """The NumPy version of gsb-wmmse or rip-wmmse."""
    return make_agent(f"{EXAMPLES / name.replace('-', '_')}.py:{name.title().replace('-', '')}", scenario)


def numpy_agreement(name: str) -> float:
    """The share of the reference slots in which the compiled and the NumPy version pick the same set."""
    same = [
        (make_agent(name, scenario).decide(states).active == plain_agent(name, scenario).decide(states).active).all(1)
        for scenario, states, _, _ in reference_slots()
    ]
    return float(np.mean(same))


def published_sum_rate(draws: int) -> float:
    """fjp's mean sum rate for one transmitter of 4 antennas and 10 W, 4 UEs, and Rayleigh fading of unit gain."""
    scenario = Scenario(n_rrh=1, rrh_antennas=4, n_ue=4, max_power_w=10, V=0)
    channel = np.random.default_rng(0).normal(0, 0.5**0.5, (draws, 4, 1, 1, 4, 2)).view(complex)[..., 0]
    decision = make_agent("fjp", scenario).decide(State(np.ones((draws, 4)), channel))
    return float(rates(channel, decision.beamformers).sum(axis=1).mean())


def screening_agreement(scenario: Scenario, layouts: int, slots: int) -> float:
    """The share of slots in which bgs picks the set that plain backward selection picks."""
    screened, plain = make_agent("bgs", scenario), make_agent("bgs", scenario, screening=False)
    states = stacked(roll_out(scenario, screened, layouts, slots + 1).states[1:])
    return float((screened.decide(states).active == plain.decide(states).active).all(axis=1).mean())


def exact_drift_gap_w(layouts: int, slots: int) -> float:
    """exact-drift against every active set, on the states that it meets."""
    scenario = Scenario()
    agents = make_agent("exact-drift", scenario), make_agent("exhaustive", scenario, objective="drift")
    states = stacked(roll_out(scenario, agents[0], layouts, slots + 1).states[1:])
    decisions = [agent.decide(states) for agent in agents]
    own, best = (objective(scenario, states, d.active, d.beamformers, exact=True) for d in decisions)
    return float(np.mean(best - own) / scenario.V)


def measure() -> list[Row]:
    rows = []
    for name, target in GAP_TARGETS_W.items():
        gap = round(gap_w(name), 3) + 0.0
        rows.append(Row(f"Gap of `{name}`", gap, "W", f"≤ {target}", gap <= target))
    rows += [Row(f"Gap of `{name}`", gap_w(name), "W") for name in ("gsb-plain", "fjp")]
    gap = round(gap_w("fjp", all_on=True), 3) + 0.0
    rows.append(Row("Gap of `fjp` to the best with all RRHs on", gap, "W", "≤ 0.05", gap <= 0.05))
    rows.append(Row('The same from a cold start, `init="rzf"`', gap_w("fjp", all_on=True, init="rzf"), "W"))
    for name in ("gsb-wmmse", "rip-wmmse"):
        share = 100 * numpy_agreement(name)
        rows.append(Row(f"`{name}` picks the set of its NumPy version", share, "%", "≥ 95", share >= 95, detail=True))
    rows.append(Row("`exact-drift` against all active sets, 320 slots", exact_drift_gap_w(32, 10), "W"))
    rate = published_sum_rate(2000)
    rows.append(Row("Sum rate of `fjp` on the 4×4 case, 2,000 draws", rate, "bit/s/Hz", "≥ 9.8", rate >= 9.8))
    for preset, layouts, slots in (("paper", 32, 100), ("large", 16, 4)):
        share = 100 * screening_agreement(make_scenario(preset), layouts, slots)
        rows.append(Row(f"`bgs` picks plain selection's set: `{preset}`, {layouts * slots:,} slots", share, "%"))
    return rows


def main(arguments: list[str]) -> None:
    script_parser(__name__, __doc__).parse_args(arguments)
    show("Solver quality", measure())
