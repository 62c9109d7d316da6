"""gsb-wmmse and rip-wmmse, against the plain NumPy versions in examples/ and against their fast twins."""

import numpy as np
import pytest
from random_slots import random_slots

from benchmarks.helpers.rollouts import roll_out
from benchmarks.helpers.textbook import objective, reference_slots
from benchmarks.quality.solver_quality import gap_w, numpy_agreement, plain_agent
from cran_agents import make_agent
from cran_gym import Scenario

BOTH = pytest.mark.parametrize("name", ["gsb-wmmse", "rip-wmmse"])


@BOTH
def test_compiled_and_numpy_pick_the_same_set(name):
    assert numpy_agreement(name) >= 0.95


@BOTH
@pytest.mark.parametrize("fields", [{"ue_antennas": 2}, {"wakeup_power_w": 10, "V": 0.1}])
def test_they_reach_the_same_objective_on_other_networks(name, fields):
    scenario = Scenario(n_rrh=4, n_ue=3, **fields)
    states = random_slots(scenario, 5)
    states.queues[0, 0] = states.queues[1] = 0
    compiled, plain = (agent.decide(states) for agent in (make_agent(name, scenario), plain_agent(name, scenario)))
    values = [objective(scenario, states, each.active, each.beamformers) for each in (compiled, plain)]
    assert values[0] == pytest.approx(values[1], rel=0.02)


@BOTH
def test_the_fast_solver_is_never_called(name):
    for scenario, states, _, _ in reference_slots():
        decision = make_agent(name, scenario).decide(states)
        assert not decision.solver_rounds.any()
        assert (decision.inner_iterations >= decision.outer_iterations).all()
        assert (decision.outer_iterations > 1).all()


@BOTH
@pytest.mark.parametrize("option", [{"max_outer": 0}, {"water_filling": False}])
def test_without_the_loops_or_the_water_filling_little_is_left(name, option):
    assert gap_w(name, **option) > 30


@BOTH
def test_power_is_within_five_percent_of_the_fast_twins(name):
    scenario = Scenario()
    own, twin = (roll_out(scenario, make_agent(each, scenario), 12, 40) for each in (name, name[:3]))
    assert own.power_w[10:].mean() == pytest.approx(twin.power_w[10:].mean(), rel=0.05)
    assert np.mean(own.backlog_mbit[-10:]) < 1.2 * scenario.ue_arrival_mbit.sum()
