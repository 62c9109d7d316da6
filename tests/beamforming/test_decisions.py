import doctest
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from random_slots import random_slots

from benchmarks.helpers.textbook import objective, rates, reference_slots
from cran_agents.reference import agent
from cran_gym import InputError, Scenario, State, assess, encode_action, solve_beams
from cran_gym.beamforming import decisions


@pytest.mark.parametrize("module", [decisions, agent])
def test_the_docstrings_examples_run(module):
    result = doctest.testmod(module)
    assert result.attempted > 0
    assert result.failed == 0


def test_assess_agrees_with_the_textbook():
    scenario = Scenario(ue_antennas=2)
    states, active = random_slots(scenario, 8), np.random.default_rng(0).random((8, 9)) < 0.6
    beams = solve_beams(scenario, states, active, "bound")
    verdict = assess(scenario, states, active, beams)
    assert verdict.rates == pytest.approx(rates(states.channel, beams), abs=1e-9)
    assert verdict.bound_objective == pytest.approx(objective(scenario, states, active, beams))
    assert verdict.drift_objective == pytest.approx(objective(scenario, states, active, beams, exact=True))


def test_assess_foretells_the_env_also_past_the_limits_and_when_waking_costs():
    env, rng = gym.make("CRAN-v0", scenario="wakeup").unwrapped, np.random.default_rng(0)
    env.reset(seed=0)
    for scale in (3.0, 0.1, 0.5):
        active, beams = rng.random(9) < 0.5, scale * rng.normal(size=(6, 9, 2, 2)).view(complex)[..., 0]
        verdict = assess(env.scenario, env.state, active, beams)
        info = env.step(encode_action(active, beams, env.scenario))[4]
        for name in ("rates", "served_mbit", "power_w"):
            assert getattr(verdict, name) == pytest.approx(info[name], rel=1e-5)


def test_a_verdict_is_changed_by_no_later_call_and_no_other_thread():
    scenario = Scenario(wakeup_power_w=10)
    sets = np.random.default_rng(0).random((64, 9)) < 0.5
    states = [random_slots(scenario, 200, seed=seed) for seed in range(len(sets))]
    beams = np.full((6, 9, 2), 0.1)

    def verdict(index):
        return assess(scenario, states[index], sets[index], beams)

    expected = [[part.copy() for part in verdict(index)] for index in range(len(sets))]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_equal([list(each) for each in pool.map(verdict, range(len(sets)))], expected)


def test_each_objective_is_best_served_by_its_own_beams():
    scenario, states, _, best_all_on = reference_slots()[1]
    on = np.ones(9, bool)
    drift, bound = (assess(scenario, states, on, solve_beams(scenario, states, on, o)) for o in ("drift", "bound"))
    assert bound.bound_objective == pytest.approx(best_all_on, abs=2e-3)
    assert (drift.drift_objective > bound.drift_objective).all()


def test_one_state_takes_several_sets_and_nothing_given_is_changed():
    scenario = Scenario()
    states = random_slots(scenario, 1)
    state, sets = State(states.queues[0], states.channel[0]), np.tri(9, dtype=bool)
    together = solve_beams(scenario, state, sets)
    assert np.array_equal(sets, np.tri(9))
    assert np.array_equal(together, [solve_beams(scenario, state, each) for each in sets])
    assert assess(scenario, state, sets, together).power_w[3] == assess(scenario, state, sets[3], together[3]).power_w


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s, x: solve_beams(s, x, np.ones(8)), r"active must have shape \(9,\)"),
        (lambda s, x: solve_beams(s, x, np.arange(9)), "active must hold only 0 and 1"),
        (lambda s, x: solve_beams(s, x, np.ones((3, 9))), "state has 2, active has 3"),
        (lambda s, x: solve_beams(s, x, np.ones(9), "bond"), "Did you mean 'bound'"),
        (lambda s, x: solve_beams("paper", x, np.ones(9)), "scenario must be a Scenario"),
        (lambda s, x: assess(s, x, np.ones(9), np.ones((6, 18))), "beamformers must have shape"),
        (lambda s, x: assess(s, x, np.ones(9), np.full((6, 9, 2), np.nan)), "NaN"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call(Scenario(), random_slots(Scenario(), 2))
