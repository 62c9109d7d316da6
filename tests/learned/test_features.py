from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from quick_training import PRICES_RUN
from random_slots import random_slots

from cran_agents import make_agent
from cran_agents.learned.policies.network import OBSERVATION_FEATURES, network_in
from cran_agents.learned.policies.set_changes import change_features, price_changes
from cran_gym import State, encode_observation, make_scenario
from cran_gym.beamforming import ZeroForcing
from cran_gym.features.active_set import FEATURES, RRH, UE, FeatureExtractor

# A file for each name that features have had. To change features, give them a new name and save a file for that.
SAMPLES = Path(__file__).parent / "features"
LATER_POLICIES = [
    ("ppo-mixed", "mixed"),
    (PRICES_RUN, "bursty"),
    ("pathwise-raw", "imperfect-csi"),
    ("learned-drift", "wakeup"),
    ("ppo-sleep", "mixed-frames"),
]
UNEVEN = {"efficiency": [0.3, 0.4, 0.5, 0.35], "max_power_w": [1, 2, 3, 2], "arrival_mbit": [0.8, 1.25, 1.6]}


@pytest.mark.parametrize("name", [FEATURES, OBSERVATION_FEATURES])
def test_features_are_what_they_were_when_they_got_their_name(name):
    scenario, given = make_scenario("wakeup", n_rrh=4, n_ue=3, ue_antennas=2, **UNEVEN), np.load(SAMPLES / "states.npz")
    model, state = ZeroForcing.of(scenario), State(given["queues"], given["channel"], given["active"])
    if name == FEATURES:
        observer = FeatureExtractor(model, state)
        rrhs, ues, _ = observer.under(given["on"])
        now = {"rrh": RRH.inputs(rrhs), "ue": UE.inputs(ues), "moves": change_features(model, observer.slots)[1]}
    else:
        now = encode_observation(state, scenario)
    for part, saved in np.load(SAMPLES / f"{name}.npz").items():
        np.testing.assert_allclose(now[part], saved, atol=1e-4, err_msg=f"{part} changed, so {name} needs a new name")


def later_inputs():
    """What the networks of the later names read of the first slots of seed 0. For `unrolled`, what it makes of them."""
    inputs = {}
    for name, task in LATER_POLICIES:
        agent = make_agent(name, make_scenario(task))
        envs = gym.make_vec(agent.env_id, 2, scenario=task)
        envs.reset(seed=0)
        idle = np.tile(np.arange(9) % 4, (2, 1)) if task == "mixed" else np.zeros(envs.action_space.shape)
        observation = [envs.step(idle)[0] for _ in range(40 if task.startswith("mixed") else 2)][-1]
        network = network_in(agent.policy)
        shown = agent._adapter.inputs(agent._adapter.observe(observation))
        inputs[network.features] = {"action": agent.predict(observation)[0]} if task == "imperfect-csi" else shown
    return inputs


def test_later_features_are_what_they_were_when_they_got_their_name():
    for name, now in later_inputs().items():
        for part, saved in np.load(SAMPLES / f"{name.replace(' ', '-')}.npz").items():
            np.testing.assert_allclose(now[part], saved, atol=1e-3, err_msg=f"{name} changed, and needs a new name")


def slots_of(asleep, **fields):
    scenario = make_scenario("wakeup", **fields)
    model = ZeroForcing.of(scenario)
    return model, model.scale(random_slots(scenario, 5))._replace(asleep=asleep)


def test_every_move_is_priced_as_its_resulting_set_would_be():
    model, slots = slots_of(np.random.default_rng(0).random((5, 9)) < 0.4)
    moves, n_asleep = price_changes(model, slots), slots.asleep.sum(axis=1)
    np.testing.assert_array_equal(moves.possible.sum(axis=(1, 2)), (n_asleep + 1) * (9 - n_asleep + 1))
    for b, woken, dropped in np.argwhere(moves.possible):
        on = np.append(~slots.asleep[b], False)
        on[woken], on[dropped] = True, False
        moved = slots.select([b])._replace(asleep=~on[None, :9])
        assert moves.now_w[b, woken, dropped] == pytest.approx(model.estimate(moved, ~moved.asleep).cost_w[0])
        assert moves.usual_w[b, woken, dropped] == pytest.approx(price_changes(model, moved).usual_w[0, 9, 9])


def test_large_system_cost_is_within_a_quarter_of_the_mean_over_random_phases():
    model, slots = slots_of(np.zeros((5, 9), bool), static_power_w=0)
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((200, *slots.channel.shape)))
    costs_w = [model.estimate(slots._replace(channel=slots.channel * turn), ~slots.asleep).cost_w for turn in turns]
    np.testing.assert_allclose(price_changes(model, slots).usual_w[:, 9, 9], np.mean(costs_w, axis=0), rtol=0.25)
