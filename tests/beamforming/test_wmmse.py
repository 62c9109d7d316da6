"""The paper's loops, reached through the agents: `max_outer=0` returns a start, and `max_outer=1` one convex step."""

import numpy as np
import pytest
from random_slots import random_slots, rrh_power_w

from benchmarks.helpers.textbook import inner_problem, linearise, norm_weights, objective, one_by_one, rates, watt_price
from cran_agents import make_agent
from cran_gym import Scenario

TO_CONVERGENCE = {"max_outer": 1, "max_inner": 50_000, "tolerance": 1e-7}
CONVEX_CASES = pytest.mark.parametrize(
    ("fields", "snr_db", "init"),
    [
        ({}, 22, "rzf"),
        ({"V": 0.1}, 22, "mrt"),
        ({"V": 0.002}, 22, "rzf"),  # the limits bind
        ({"V": 0.002}, 0, "mrt"),
        ({"V": 0.02, "n_rrh": 3, "n_ue": 4, "ue_antennas": 2}, 15, "rzf"),
    ],
)


def least_squares(state, start, beams):
    factor, targets = linearise(state, start)
    return np.linalg.norm(factor @ beams.reshape(len(beams), -1).T - np.diag(targets)) ** 2


def optimum(scenario, state, start, kind):
    return inner_problem(scenario, state, start, kind)[0].solve(solver="CLARABEL")


@CONVEX_CASES
def test_cold_admm_reaches_the_convex_optimum(fields, snr_db, init):
    # A low static power, so that the agent keeps the step's beams and does not prefer to sleep.
    scenario = Scenario(static_power_w=0.2, **fields)
    for state in one_by_one(random_slots(scenario, 2, snr_db)):
        start = make_agent("fjp", scenario, init=init, max_outer=0).decide(state).beamformers
        step = make_agent("gsb-plain", scenario, init=init, **TO_CONVERGENCE).decide(state)
        assert step.active.any()
        cost = norm_weights(scenario) @ np.sqrt(rrh_power_w(step.beamformers))
        reached = least_squares(state, start, step.beamformers) + cost
        assert reached == pytest.approx(optimum(scenario, state, start, "gsb"), rel=1e-5)
        assert step.inner_iterations > 1


@CONVEX_CASES
def test_cold_dual_decomposition_reaches_the_relaxed_optimum(fields, snr_db, init):
    scenario = Scenario(**fields)
    slopes = 1 / scenario.rrh_efficiency + scenario.rrh_static_power_w / scenario.rrh_max_power_w
    # fjp runs the same loops as rip and does not round, so give it the relaxed problem's price of a watt.
    relaxed = scenario.replace(efficiency=list(1 / slopes))
    for state in one_by_one(random_slots(scenario, 2, snr_db)):
        start = make_agent("fjp", relaxed, init=init, max_outer=0).decide(state).beamformers
        beams = make_agent("fjp", relaxed, init=init, **TO_CONVERGENCE).decide(state).beamformers
        reached = least_squares(state, start, beams) + watt_price(scenario) * slopes @ rrh_power_w(beams)
        assert reached == pytest.approx(optimum(scenario, state, start, "rip"), rel=1e-5)


@pytest.mark.parametrize("name", ["fjp", "gsb-plain"])
@pytest.mark.parametrize(
    ("ue_antennas", "snr_db", "init"),
    [(1, 25, "mrt"), (1, 0, "rzf"), (2, 15, "rzf"), (1, 25, "weighted"), (2, 5, "weighted")],
)
def test_cold_wmmse_never_worsens_its_objective(name, ue_antennas, snr_db, init):
    scenario = Scenario(V=0.005, ue_antennas=ue_antennas)
    states = random_slots(scenario, 5, snr_db)
    history = []
    for iterations in range(1, 20):
        beams = make_agent(name, scenario, init=init, max_outer=iterations).decide(states).beamformers
        power_w = rrh_power_w(beams)
        cost = np.sqrt(power_w) @ norm_weights(scenario)
        if name == "fjp":
            cost = watt_price(scenario) * power_w @ (1 / scenario.rrh_efficiency)
        history.append(np.log(2) * (states.queues * rates(states.channel, beams)).sum(axis=1) - cost)
    assert np.diff(history, axis=0).min() > -1e-9
    assert (history[-1] > history[0]).all()


@pytest.mark.parametrize("init", ["rzf", "mrt"])
@pytest.mark.parametrize(("V", "ue_antennas"), [(0.0, 1), (0.02, 1), (0.02, 2)])
def test_cold_start_matches_the_default_at_low_snr(init, V, ue_antennas):
    scenario = Scenario(V=V, static_power_w=0, ue_antennas=ue_antennas)
    states = random_slots(scenario, 20, snr_db=-8)
    warm, cold = (make_agent("fjp", scenario, init=start).decide(states) for start in ("duality", init))
    means = [objective(scenario, states, d.active, d.beamformers).mean() for d in (warm, cold)]
    assert means[1] == pytest.approx(means[0], rel=0.01)
    assert cold.outer_iterations.mean() > 3 * warm.outer_iterations.mean()


@pytest.mark.parametrize("ue_antennas", [1, 3])
@pytest.mark.parametrize("snr_db", [-10, 10, 30])
def test_more_wmmse_gains_nothing_on_the_fixed_point(snr_db, ue_antennas):
    scenario = Scenario(V=0.01, static_power_w=0, n_rrh=4, ue_antennas=ue_antennas)
    states = random_slots(scenario, 10, snr_db)
    start = make_agent("fjp", scenario, max_outer=0).decide(states)
    later = make_agent("fjp", scenario, max_outer=100, tolerance=0).decide(states)
    values = [objective(scenario, states, d.active, d.beamformers).mean() for d in (start, later)]
    assert values[0] == pytest.approx(values[1], rel=1e-3)
