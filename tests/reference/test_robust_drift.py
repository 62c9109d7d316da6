import numpy as np
import pytest
from random_slots import random_slots

from benchmarks.helpers.rollouts import roll_out
from cran_agents import make_agent
from cran_gym import InputError, Scenario, State, make_scenario
from cran_gym.model.simulator import Simulator


@pytest.mark.parametrize("fields", [{}, {"ue_antennas": 2}, {"fading": "gauss-markov", "csi_delay_slots": 3}])
def test_without_error_ageing_or_compression_it_is_exact_drift(fields):
    scenario = Scenario(**fields)
    robust, exact = (
        make_agent(n, scenario).decide(random_slots(scenario, 10)) for n in ("robust-drift", "exact-drift")
    )
    assert np.array_equal(robust.active, exact.active)
    assert np.array_equal(robust.beamformers, exact.beamformers)


@pytest.mark.parametrize(
    ("preset", "fields"),
    [
        ("imperfect-csi", {"V": 0.4}),
        ("fronthaul", {"V": 0.3}),
        ("fronthaul", {"V": 0.3, "ue_antennas": 2, "csi_error": 0.01, "n_rrh": 5}),
        ("mobile", {"V": 0.06, "csi_delay_slots": 1, "arrival_mbit": 0.3}),
    ],
)
def test_it_costs_less_than_exact_drift(preset, fields):
    scenario = make_scenario(preset, **fields)
    robust, exact = (roll_out(scenario, make_agent(n, scenario), 6, 25).cost_w for n in ("robust-drift", "exact-drift"))
    assert robust.mean() < 0.96 * exact.mean()


def test_its_mean_gains_are_unbiased_also_for_links_in_a_deep_fade():
    network = Simulator(make_scenario("imperfect-csi"), 200)
    network.reset(np.random.default_rng(0).spawn(200))
    state = State(network.queues.backlog, network.estimate.reshape(200, 6, 1, 9, 2))
    ratio = network.layout.mean_gain / make_agent("robust-drift", network.scenario).mean_gain(state)
    faded = (np.abs(state.channel) ** 2).mean(axis=(2, 4)) < 20
    assert ratio.mean() == pytest.approx(1, abs=0.05)
    assert ratio[faded].mean() == pytest.approx(1, abs=0.15)


def test_it_takes_the_mean_gains_that_a_state_shows():
    scenario = make_scenario("ftp", csi_error=0.1)
    states, agent = random_slots(scenario, 1, backlog_mbit=2), make_agent("robust-drift", scenario)
    sure, unsure = (
        agent.decide(State(states.queues, states.channel, mean_gain=np.full((1, 12, 9), g))) for g in (0, 1e3)
    )
    assert not np.allclose(sure.beamformers, unsure.beamformers)


def test_a_wholly_stale_estimate_still_gets_data_through():
    scenario = Scenario(csi_delay_slots=1, arrival_mbit=0.05, V=0.002)
    assert roll_out(scenario, make_agent("robust-drift", scenario), 4, 40).backlog_mbit[-1].mean() < 2


@pytest.mark.parametrize("options", [{"correlation": 1.5}, {"correlation": "high"}, {"noise_share": -1}])
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must be"):
        make_agent("robust-drift", Scenario(), **options)
