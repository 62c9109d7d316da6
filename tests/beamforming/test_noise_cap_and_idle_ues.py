import numpy as np
import pytest
from random_slots import random_slots
from scipy.optimize import minimize

from cran_agents import make_agent
from cran_gym import Scenario, State, assess, make_scenario, solve_beams
from cran_gym.beamforming import ZeroForcing, running


@pytest.mark.parametrize("ue_antennas", [1, 2])
def test_under_a_limited_fronthaul_a_general_optimiser_cannot_improve_the_beams(ue_antennas):
    scenario = Scenario(n_rrh=2, n_ue=2, ue_antennas=ue_antennas, fronthaul_bps=1e8, max_power_w=100)
    state, on = random_slots(scenario, 1, backlog_mbit=3).select(0), np.ones(2)

    def loss(pairs):
        """With its gradient, by central differences in one batch."""
        nearby = pairs + 1e-6 * np.vstack([np.zeros(16), np.eye(16), -np.eye(16)])
        values = -assess(scenario, state, on, nearby.view(complex).reshape(-1, 2, 2, 2)).drift_objective
        return values[0], (values[1:17] - values[17:]) / 2e-6

    aware, blind = (
        solve_beams(s, state, on).ravel().view(float) for s in (scenario, scenario.replace(fronthaul_bps=None))
    )
    assert loss(aware)[0] == pytest.approx(minimize(loss, aware, jac=True, method="L-BFGS-B").fun, abs=1e-3)
    assert loss(aware)[0] < loss(blind)[0] - 0.1


def test_the_exact_drift_buys_no_rate_past_the_cap_and_the_bound_ignores_it():
    free, capped = Scenario(V=0.01), Scenario(V=0.01, rate_cap=4)
    states, on = random_slots(free, 10, backlog_mbit=5), np.ones(9)
    assert assess(free, states, on, solve_beams(capped, states, on)).rates == pytest.approx(4, abs=0.01)
    assert np.array_equal(solve_beams(capped, states, on, "bound"), solve_beams(free, states, on, "bound"))


def test_the_estimate_counts_extra_power_and_only_what_the_cap_lets_through():
    scenario = make_scenario("ftp")
    model, states = ZeroForcing.of(scenario), random_slots(scenario, 3, backlog_mbit=4)
    slots, served = model.scale(states), 7.4 * scenario.mbit_per_rate
    assert model.static_w == pytest.approx(3)
    assert slots.target_sinr == pytest.approx(2**7.4 - 1)
    drift_w = served * (states.queues + 0.01 - served / 2) / scenario.V
    assert model.estimate(slots, np.zeros((3, 9), bool)).ue_cost_w == pytest.approx(drift_w + slots.uplink_w)


@pytest.mark.parametrize("name", ["exact-drift", "robust-drift", "bgs", "gsb", "rip", "fjp", "greedy-zf"])
def test_leaving_out_the_idle_ues_changes_no_decision(name, monkeypatch):
    scenario = make_scenario("ftp", csi_error=0.01, arrival_spread=3)
    full = random_slots(scenario, 24, backlog_mbit=2)
    busy = np.random.default_rng(0).random((24, 12)) < np.linspace(0, 0.8, 24)[:, None]
    agent, states = make_agent(name, scenario), State(full.queues * busy, full.channel)
    small = agent.decide(states)
    monkeypatch.setattr(running, "_workspace_ues", lambda _, n_ue: n_ue)
    whole = agent.decide(states)
    assert np.array_equal(small.active, whole.active)
    assert small.beamformers == pytest.approx(whole.beamformers, abs=1e-6)
    assert small.beamformers[busy].any()
