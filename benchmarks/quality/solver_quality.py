"""How near the agents come to the best answers known, and to a figure from the literature.

An agent's *gap* is the mean, over the reference slots of tests/data/slots.npz, of the best known objective less its
own. The gap is divided by V, which makes it a power.

It takes about a minute. docs/performance.md shows the result under "Quality".
"""

from typing import Any

import numpy as np

from benchmarks.helpers.measurements import Row, measure_and_show, rounded
from benchmarks.helpers.rollouts import roll_out, stacked
from benchmarks.helpers.scripts import ROOT
from benchmarks.helpers.textbook import objective, rates, reference_slots
from cran_agents import make_agent
from cran_gym import Scenario, State, make_scenario

GAP_TARGETS_W = {"exhaustive": 0.1, "bgs": 0.3, "gsb": 0.8, "rip": 1.1, "gsb-wmmse": 1.3, "rip-wmmse": 1.6}
# The optimum that Open-Finance-Lab/RLSolver gives for its `mimo_beamforming` case, in bit/s/Hz.
PUBLISHED_SUM_RATE = 9.8
EXAMPLES = ROOT / "examples"
# The plain NumPy version of each agent: its file in examples/, and its class.
NUMPY_VERSIONS = {"gsb-wmmse": "gsb_wmmse.py:GsbWmmse", "rip-wmmse": "rip_wmmse.py:RipWmmse"}


def gap_w(name: str, all_on: bool = False, **options: object) -> float:
    """Return the gap of the agent with this name and these options. With `all_on`, the best has every RRH on."""
    gaps = []
    for slots in reference_slots():
        decision = make_agent(name, slots.scenario, **options).decide(slots.states)
        reached = objective(slots.scenario, slots.states, decision.active, decision.beamformers)
        best = slots.best_all_on if all_on else slots.best
        gaps.append((best - reached) / slots.scenario.V)
    return float(np.mean(gaps))


def plain_agent(name: str, scenario: Scenario) -> Any:
    """Make the NumPy version of `gsb-wmmse` or `rip-wmmse`."""
    return make_agent(str(EXAMPLES / NUMPY_VERSIONS[name]), scenario)


def numpy_agreement(name: str) -> float:
    """Return the share of the reference slots in which an agent and its NumPy version pick the same RRHs."""
    shares = []
    for slots in reference_slots():
        agents = make_agent(name, slots.scenario), plain_agent(name, slots.scenario)
        shares.append(_share_of_same_sets(*agents, slots.states))
    return float(np.mean(shares))


def screening_agreement(scenario: Scenario, layouts: int, slots: int) -> float:
    """Return the share of slots in which `bgs` picks the RRHs that backward selection without screening picks."""
    screened = make_agent("bgs", scenario)
    plain = make_agent("bgs", scenario, screening=False)
    return _share_of_same_sets(screened, plain, _states_met(screened, scenario, layouts, slots))


def exact_drift_gap_w(layouts: int, slots: int) -> float:
    """Return the gap of `exact-drift` to a search of every active set, on the states that it meets."""
    scenario = Scenario()
    exact_drift = make_agent("exact-drift", scenario)
    exhaustive = make_agent("exhaustive", scenario, objective="drift")
    states = _states_met(exact_drift, scenario, layouts, slots)

    def reached(agent: Any) -> np.ndarray:
        decision = agent.decide(states)
        return objective(scenario, states, decision.active, decision.beamformers, exact=True)

    return float(np.mean(reached(exhaustive) - reached(exact_drift)) / scenario.V)


def published_sum_rate(draws: int) -> float:
    """Return `fjp`'s mean sum rate for one transmitter of 4 antennas and 10 W, 4 UEs, and unit Rayleigh fading."""
    scenario = Scenario(n_rrh=1, rrh_antennas=4, n_ue=4, max_power_w=10, V=0)
    parts = np.random.default_rng(0).normal(0, 0.5**0.5, (draws, *scenario.channel_shape, 2))
    channel = parts[..., 0] + 1j * parts[..., 1]
    equal_queues = np.ones((draws, scenario.n_ue))
    decision = make_agent("fjp", scenario).decide(State(equal_queues, channel))
    return float(rates(channel, decision.beamformers).sum(axis=1).mean())


def _states_met(agent: Any, scenario: Scenario, layouts: int, slots: int) -> State:
    """Return the layouts × slots states of an agent's runs. Each run's first slot is left out, as nothing waits."""
    return stacked(roll_out(scenario, agent, layouts, slots + 1).states[1:])


def _share_of_same_sets(agent: Any, other: Any, states: State) -> float:
    is_same = agent.decide(states).active == other.decide(states).active
    return float(is_same.all(axis=1).mean())


def reference_gaps() -> list[Row]:
    """Return each agent's gap on the reference slots."""
    rows = [Row(f"Gap of `{name}`", rounded(gap_w(name), 3), "W").at_most(most) for name, most in GAP_TARGETS_W.items()]
    rows += [Row(f"Gap of `{name}`", gap_w(name), "W") for name in ("gsb-plain", "fjp")]
    all_on_gap_w = rounded(gap_w("fjp", all_on=True), 3)
    rows.append(Row("Gap of `fjp` to the best with all RRHs on", all_on_gap_w, "W").at_most(0.05))
    rows.append(Row('The same from a cold start, `init="rzf"`', gap_w("fjp", all_on=True, init="rzf"), "W"))
    return rows


def measure(quick: bool = False) -> list[Row]:
    """Return all the figures. `quick` makes the runs tiny, and leaves out the slow NumPy versions."""
    rows = reference_gaps()
    for name in () if quick else NUMPY_VERSIONS:
        title = f"`{name}` picks the set of its NumPy version"
        rows.append(Row(title, 100 * numpy_agreement(name), "%", detail=True).at_least(95))

    layouts, slots = (2, 1) if quick else (32, 10)
    title = f"`exact-drift` against all active sets, {layouts * slots} slots"
    rows.append(Row(title, exact_drift_gap_w(layouts, slots), "W"))

    title = "Sum rate of `fjp` on the 4×4 case, 2,000 draws"
    rows.append(Row(title, published_sum_rate(draws=2000), "bit/s/Hz").at_least(PUBLISHED_SUM_RATE))

    sizes = {"paper": (2, 1)} if quick else {"paper": (32, 100), "large": (16, 4)}
    for preset, (layouts, slots) in sizes.items():
        title = f"`bgs` picks plain selection's set: `{preset}`, {layouts * slots:,} slots"
        rows.append(Row(title, 100 * screening_agreement(make_scenario(preset), layouts, slots), "%"))
    return rows


def main(arguments: list[str]) -> None:
    measure_and_show(__name__, __doc__, measure, arguments)
