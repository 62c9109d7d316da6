import numpy as np
import pytest
from random_slots import random_slots, rrh_power_w

from benchmarks.helpers.textbook import objective, rates
from cran_gym import Scenario, State
from cran_gym.beamforming import best_beamformers, structured_beamformers

BOTH_MAPS = pytest.mark.parametrize("beamformers", [best_beamformers, structured_beamformers])


@BOTH_MAPS
@pytest.mark.parametrize("ue_antennas", [1, 2])
def test_a_reachable_backlog_is_served_and_no_more(beamformers, ue_antennas):
    scenario = Scenario(V=0.02, ue_antennas=ue_antennas)
    states = random_slots(scenario, 20, backlog_mbit=0.6)
    beams = beamformers(scenario, states.queues, states.channel, np.ones((20, 9), bool))
    excess_mbit = scenario.mbit_per_rate * rates(states.channel, beams) - states.queues
    assert excess_mbit.min() > -0.01
    # The structured map plans for a fixed receiver, and a UE with several antennas finds a better one.
    assert excess_mbit.max() < (0.3 if beamformers is structured_beamformers and ue_antennas > 1 else 0.01)


@BOTH_MAPS
@pytest.mark.parametrize("snr_db", [-20, 25, 80])
@pytest.mark.parametrize("backlog_mbit", [0.0, 1.0, 1e6])
def test_beams_keep_the_limits_and_avoid_sleeping_rrhs(beamformers, snr_db, backlog_mbit):
    scenario = Scenario(max_power_w=list(np.linspace(0.5, 3, 9)))
    states = random_slots(scenario, 40, snr_db, backlog_mbit)
    active = np.random.default_rng(1).random((40, 9)) < 0.3
    power_w = rrh_power_w(beamformers(scenario, states.queues, states.channel, active))
    assert (power_w <= scenario.rrh_max_power_w * active).all()
    assert power_w.any() == (backlog_mbit > 0) or snr_db < 0


def test_structured_map_is_continuous_in_the_targets():
    scenario = Scenario()
    states = random_slots(scenario, 1)
    active = np.tile(np.arange(9) < 3, (2001, 1))
    channel = np.repeat(states.channel, 2001, axis=0)

    def largest_jump(stop_mbit):
        targets = np.repeat(states.queues, 2001, axis=0)
        targets[:, 0] = np.linspace(0, stop_mbit**0.5, 2001) ** 2  # amplitude grows as the root of a small target
        return np.abs(np.diff(structured_beamformers(scenario, targets, channel, active), axis=0)).max()

    assert largest_jump(3.0) < 0.02


def test_drift_solver_beats_the_structured_map_on_the_exact_drift():
    scenario = Scenario()
    states = random_slots(scenario, 100)
    active = np.random.default_rng(2).random((100, 9)) < 0.45
    exact, cheap = (
        objective(scenario, states, active, solver(scenario, states.queues, states.channel, active), exact=True)
        for solver in (best_beamformers, structured_beamformers)
    )
    assert (exact > cheap - 0.01).all()
    assert exact.mean() > cheap.mean() + 0.1


def test_one_link_gets_the_power_that_a_scan_finds():
    scenario = Scenario(n_rrh=1, rrh_antennas=1, n_ue=1, V=0.5)
    state = State(np.array([[2.0]]), np.full((1, 1, 1, 1, 1), 5.0 + 0j))
    beams = best_beamformers(scenario, state.queues, state.channel, np.ones((1, 1), bool))
    power_w = np.linspace(0, 2, 200_001)
    left = np.maximum(2.0 - 0.15 * np.log2(1 + 25 * power_w), 0)
    best = power_w[np.argmin(0.5 * (left + 1.25) ** 2 + 0.5 * power_w / 0.4)]
    assert rrh_power_w(beams).item() == pytest.approx(best, rel=1e-3)
