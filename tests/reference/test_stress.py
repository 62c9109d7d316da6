import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from random_slots import random_slots, rrh_power_w

from benchmarks.helpers.textbook import objective
from cran_agents import make_agent
from cran_agents.reference.base import ReferenceAgent
from cran_agents.registry import REFERENCE_AGENTS
from cran_gym import Scenario, State

# Every agent must give finite beams. The other tests are for the agents that are named here.
WMMSE_AGENTS = ("fjp", "gsb", "gsb-plain", "rip")
ON_THE_BOUND = ("gsb", "gsb-plain", "rip", "bgs", "exhaustive", "gsb-wmmse", "rip-wmmse")
ON_THE_DRIFT = ("exact-drift", "robust-drift", "hysteresis")
ON_THE_FAST_SOLVER = (*WMMSE_AGENTS, "bgs", "exhaustive", *ON_THE_DRIFT)


@st.composite
def hard_slots(draw):
    scenario = Scenario(
        n_rrh=draw(st.integers(1, 6)),
        n_ue=draw(st.integers(1, 8)),
        rrh_antennas=draw(st.integers(1, 4)),
        ue_antennas=draw(st.integers(1, 3)),
        V=draw(st.sampled_from([0.2, 0.0, 1e-4, 5.0, 1e4])),
        static_power_w=draw(st.sampled_from([3.0, 0.0, 100.0])),
        max_power_w=draw(st.sampled_from([2.0, 0.01, 40.0])),
    )
    seed = draw(st.integers(0, 2**32))
    backlog_mbit = draw(st.sampled_from([1.0, 0.0, 1e-9, 1e-3, 30.0, 1e3, 5e5]))
    states = random_slots(scenario, 6, draw(st.floats(-20, 80)), backlog_mbit, seed)
    queues, channel = states.queues, states.channel
    channel[1, -1] = channel[1, 0]  # twin UEs
    queues[1, -1] = queues[1, 0]
    channel[2, 0] = 0  # a UE out of reach
    channel[2, :, :, -1] = 0  # and an RRH that reaches nobody
    channel[3] = 0
    queues[4] = 10.0 ** np.random.default_rng(seed).uniform(-6, 6, scenario.n_ue)
    queues[5, 0] = 0
    return scenario, State(queues, channel)


@pytest.mark.parametrize("name", [name for name, agent in REFERENCE_AGENTS.items() if hasattr(agent, "decide")])
@settings(max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(case=hard_slots(), init=st.sampled_from(["duality", "duality", "rzf", "mrt", "weighted"]))
def test_decisions_are_finite_feasible_and_no_worse_than_sleep(name, case, init):
    scenario, states = case
    options = {"init": init, "max_outer": 5, "max_inner": 20} if name in WMMSE_AGENTS else {}
    decision = make_agent(name, scenario, **options).decide(states)
    assert np.isfinite(decision.beamformers).all()
    if issubclass(REFERENCE_AGENTS[name], ReferenceAgent):  # Others may leave the limits to the env.
        assert (rrh_power_w(decision.beamformers) <= scenario.rrh_max_power_w * decision.active).all()
    if name == "fjp":
        assert decision.active.all()
    elif name in ON_THE_BOUND + ON_THE_DRIFT:
        exact = name in ON_THE_DRIFT
        assert objective(scenario, states, decision.active, decision.beamformers, exact).min() >= -1e-9


@pytest.mark.parametrize("name", ON_THE_FAST_SOLVER)
@pytest.mark.parametrize("snr_db", [-20, 30, 80])
@pytest.mark.parametrize(("n_rrh", "twins"), [(2, False), (5, False), (5, True)])
def test_under_a_huge_backlog_agents_do_about_as_well_as_the_best(name, snr_db, n_rrh, twins):
    """Falling back to sleep would be feasible too; this shows that the solvers keep working."""
    scenario = Scenario(n_rrh=n_rrh)
    states = random_slots(scenario, 10, snr_db, backlog_mbit=5e5)
    if twins:
        states.channel[:, 1] = states.channel[:, 0]
    decisions = [make_agent(agent, scenario).decide(states) for agent in (name, "exhaustive")]
    own, best = (objective(scenario, states, d.active, d.beamformers).mean() for d in decisions)
    assert own >= 0.98 * best > 0


@pytest.mark.parametrize("name", ON_THE_BOUND + ON_THE_DRIFT)
def test_with_empty_queues_or_no_channel_everything_sleeps(name):
    scenario = Scenario()
    states = random_slots(scenario, 2)
    states.queues[0] = states.channel[1] = 0
    assert not make_agent(name, scenario).decide(states).active.any()
