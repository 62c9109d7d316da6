"""The policy of `--algo pathwise`, and that method."""

import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from quick_training import SMALL, Silent, train
from random_slots import random_slots

from cran_agents import make_agent
from cran_agents.learned.policies import compiled_layers, layers
from cran_agents.learned.policies.layers import LayerInputs, layer_inputs, zero_forcing
from cran_agents.learned.settings import choose_settings
from cran_gym import State, assess, encode_observation, make_scenario
from cran_gym.beamforming import ZeroForcing

pytestmark = pytest.mark.filterwarnings("ignore:.*trained on another scenario")


def test_a_layer_agrees_with_the_compiled_estimate():
    scenario = make_scenario()
    states = random_slots(scenario, 5)
    on = np.random.default_rng(0).random((5, scenario.n_rrh)) < 0.6
    model = ZeroForcing.of(scenario)
    estimate = model.estimate(model.scale(states), on)

    slots = layer_inputs(scenario, model.max_draw_w, states)
    layer = zero_forcing(*map(torch.from_numpy, (slots.channel, slots.uplink_w, on.astype(float))))

    np.testing.assert_allclose(np.asarray(layer.error), estimate.error, rtol=1e-6)
    filters = estimate.filters.transpose(0, 3, 1, 2) * on[:, None, :, None]
    np.testing.assert_allclose(np.asarray(layer.filters), filters, atol=1e-6)


@pytest.mark.parametrize("fields", [{}, {"csi_error": 0.1, "ue_antennas": 2, "V": 0.01}, {"n_rrh": 2, "n_ue": 7}])
def test_the_compiled_beams_are_those_of_torch(fields):
    scenario = make_scenario(**fields)
    rng = np.random.default_rng(0)
    limit_w = scenario.rrh_beam_limit_w / scenario.rrh_beam_efficiency
    slots = layer_inputs(scenario, limit_w, random_slots(scenario, 6))
    on = (rng.random((6, scenario.n_rrh)) < 0.6).astype(float)
    on[0] = 0
    rest = limit_w, on, rng.normal(size=(6, scenario.n_ue, 3)), rng.normal(size=on.shape)
    expected = layers.form_beams(LayerInputs(*map(torch.from_numpy, slots)), *map(torch.from_numpy, rest))
    for name, values in compiled_layers.form_beams(slots, *rest)._asdict().items():
        np.testing.assert_allclose(values, getattr(expected, name), rtol=1e-6, atol=1e-9, err_msg=name)


def test_pathwise_improves_on_its_start_and_resumes_to_the_same_weights(tmp_path, quick):
    whole = train(tmp_path / "whole", algo="pathwise", steps=4608)
    assert whole.history[-1].power_w < 0.7 * whole.history[0].power_w
    assert whole.history[-1].delay_slots < 1.1 * whole.reference.delay_slots
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "broken", listener=Silent(rounds=3), algo="pathwise", steps=4608)
    assert train(tmp_path / "broken", algo="pathwise", steps=4608).latest == whole.latest


def test_gradients_see_the_true_channel_and_not_the_estimate():
    scenario = make_scenario(csi_error=0.3, **SMALL)
    settings = choose_settings(scenario, algo="pathwise")
    method, seen, judged = settings.method(settings, scenario, torch.device("cpu")), [], []
    own = method._reward

    def compare(plan, states):
        judged.append(states)
        reward = own(plan, states)
        beams = torch.view_as_complex(plan.levels.detach().reshape(-1, 2, 4, 2, 2)).numpy() * 2**0.5
        truth = assess(scenario, states, plan.logits.detach().numpy() > 0, beams)
        left = states.queues - truth.served_mbit
        cost = (left * (1.25 + left / 2)).sum(1) + scenario.V * truth.power_w
        np.testing.assert_allclose(reward.detach(), -np.log1p(cost / 1.25**2), atol=1e-4)
        return reward

    method._reward, explore = compare, method.policy.explore
    method.policy.explore = lambda inputs: seen.append(inputs["csi"]) or explore(inputs)
    method.learn(128, np.random.default_rng(0), lambda steps: None)
    assert np.abs(encode_observation(judged[1], scenario)["csi"] - seen[1].numpy()).mean() > 0.05


def test_shipped_policy_calls_nothing_of_the_solvers():
    envs = gym.make_vec("CRAN-v0", 4)
    agent, files = make_agent("pathwise-raw", envs), set()
    observation = envs.step(agent.predict(envs.reset(seed=0)[0])[0])[0]
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        agent.predict(observation)
    finally:
        sys.setprofile(None)
    assert any("unrolled" in name for name in files)
    assert [name for name in files if "beamforming" in name or "reference" in name] == []


def test_torch_and_numpy_agree_and_permuting_the_network_permutes_the_action():
    rng = np.random.default_rng(0)
    rrhs, ues, scenario = rng.permutation(9), rng.permutation(6), make_scenario()
    shuffled, state = scenario.replace(static_power_w=scenario.rrh_static_power_w[rrhs]), random_slots(scenario, 8)
    agent, observation = make_agent("pathwise-raw", scenario), encode_observation(state, scenario)
    actions = agent.predict(observation)[0]
    np.testing.assert_allclose(agent.policy.predict(observation)[0], actions, atol=1e-5)
    moved = encode_observation(State(state.queues[:, ues], state.channel[:, ues][:, :, :, rrhs]), shuffled)
    others = make_agent("pathwise-raw", shuffled).predict(moved)[0]
    assert 0 < (actions[:, :9] > 0).mean() < 1
    np.testing.assert_array_equal(others[:, :9], actions[:, rrhs])
    expected = actions[:, 9:].reshape(8, 6, 9, 4)[:, ues][:, :, rrhs].reshape(8, -1)
    np.testing.assert_allclose(others[:, 9:], expected, atol=1e-4)


@pytest.mark.parametrize(
    "fields",
    [
        {"n_rrh": 1, "n_ue": 1},
        {"n_rrh": 2, "n_ue": 7, "ue_antennas": 2},
        {"V": 0, "static_power_w": 0},
        {"wakeup_power_w": 10, "fronthaul_bps": 1e8, "rrh_antennas": 1},
    ],
)
def test_actions_and_gradients_are_finite_from_no_channel_to_80_db_and_from_empty_to_huge_queues(fields):
    scenario = make_scenario(**fields)
    settings = choose_settings(scenario, algo="pathwise")
    method, state = settings.method(settings, scenario, torch.device("cpu")), random_slots(scenario, 3)
    for gain, backlog in [(0, 1), (1, 0), (1, 1), (1e3, 1), (1, 1e6)]:
        states = State(backlog * state.queues, gain * state.channel, state.active)
        plan, log_chance = method.policy.explore(
            {key: torch.tensor(value) for key, value in encode_observation(states, scenario).items()}
        )
        method.descend((method._reward(plan, states) + log_chance).sum())
        assert plan.levels.isfinite().all()
        assert all(weight.isfinite().all() for weight in method.policy.parameters())
