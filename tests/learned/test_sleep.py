"""The policy for sleep levels: its features, its sampling and its training."""

import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from quick_training import ROUND_STEPS, Silent, train
from stable_baselines3.common.logger import Logger

from cran_agents import evaluate, make_agent
from cran_agents.benchmark.contenders.defaults import shipped_policies
from cran_agents.learned.policies.sleep.extractor import FeatureExtractor
from cran_agents.learned.policies.sleep.features import ADDED_RATE
from cran_agents.learned.settings import choose_settings
from cran_agents.learned.training import algorithms
from cran_agents.learned.training.env import TWINS
from cran_agents.learned.training.method import Method
from cran_agents.learned.training.shaping import cost_reward
from cran_gym import InputError, decode_observation, make_scenario
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT

pytestmark = pytest.mark.filterwarnings("ignore:.*trained on another scenario")
TINY = {"n_rrh": 4, "n_ue": 3, "area_m": 150}


def played(task, slots=90, size=6, **fields):
    """Envs and their observation after `timers` has run them for a while."""
    envs = gym.make_vec("CRAN-Sleep-v0", size, scenario=task, **fields)
    agent, (observation, _) = make_agent("timers", envs), envs.reset(seed=10_000)
    for _ in range(slots):
        observation = envs.step(agent.predict(observation)[0])[0]
    return envs, observation


def described(envs, observation):
    return FeatureExtractor(envs.scenario)(decode_observation(observation, envs.scenario))


def test_features_of_now_are_what_the_env_would_serve_and_draw():
    envs, observation = played("xr")
    shown, scenario = described(envs, observation), envs.scenario
    ready, unit_mbit = envs.state.level <= MICRO, scenario.rate_cap * scenario.mbit_per_rate
    sent, held = (envs.simulate(np.where(ready, level, envs.state.level))[1] for level in (TRANSMIT, MICRO))
    assert sent["served_mbit"].sum() > 1
    # The env aims a little past each backlog, which takes up to some 4 kbit from the others.
    np.testing.assert_allclose(shown.ues["rate_now"] * unit_mbit, sent["served_mbit"], atol=5e-3)
    np.testing.assert_allclose(7.5 * shown.network["power_now"], sent["power_w"] - held["power_w"], rtol=0.03)
    last = ready.argmax(1)
    fewer = envs.simulate(np.where(ready, np.arange(9) == last[:, None], envs.state.level))[1]
    added = shown.links[np.arange(6), last, ADDED_RATE] * unit_mbit
    np.testing.assert_allclose(added, sent["served_mbit"] - fewer["served_mbit"], atol=5e-3)


def test_forecast_of_a_batch_is_near_the_slots_that_the_env_takes():
    envs, observation = played("ftp", slots=60, size=32, deadline_slots=400)
    whole, backlog = described(envs, observation).network, envs.state.queues
    best = described(envs, observation).rrhs["in_best"] > 0
    energy = np.zeros(32)
    for _ in range(300):
        info = envs.step(np.where(best, TRANSMIT, 3))[4]
        energy += (backlog.sum(1) > 1e-6) * (info["power_w"] - 0.45)
        backlog = (backlog - info["served_mbit"]).clip(0)
    busy = whole["patient"] > 0
    assert 0.7 < np.median(whole["best_energy"][busy] * 50 / energy[busy]) < 1.3


@pytest.mark.parametrize("task", ["ftp", "xr", "mixed"])
def test_each_preset_has_its_own_policy_which_acts_alike_in_torch_and_on_any_size(task):
    assert shipped_policies(make_scenario(task)) == ["ppo-sleep", f"ppo-{task}"]
    for fields in ({}, {"n_rrh": 1, "n_ue": 3}, {"n_rrh": 14, "n_ue": 20, "arrival_mbit": 0}):
        envs, observation = played(task, slots=40, **fields)
        agent = make_agent(f"ppo-{task}", envs)
        inputs = agent._adapter.inputs(agent._adapter.observe(observation))
        logits = agent.policy.planner({key: torch.tensor(value) for key, value in inputs.items()}).logits
        np.testing.assert_allclose(agent._logits_and_means(inputs)[0], logits.detach(), atol=2e-3, rtol=1e-5)
        assert envs.action_space.contains(agent.predict(observation)[0])


def test_policy_is_sampled_and_the_observation_is_the_seed(tmp_path, quick):
    train(tmp_path, make_scenario("mixed"), steps=1)
    envs, observation = played("mixed", slots=0, size=400)
    agent = make_agent(tmp_path, envs)
    actions = agent.predict(observation)[0]
    inputs = agent._adapter.inputs(agent._adapter.observe(observation))
    chances = torch.tensor(agent._logits_and_means(inputs)[0]).softmax(2)[:, :9, 1:]  # With no data, none transmits.
    np.testing.assert_allclose(
        np.bincount(actions.ravel(), minlength=4) / actions.size, chances.mean((0, 1)), atol=0.02
    )
    assert (actions != chances.argmax(2).numpy()).mean() > 0.1
    np.testing.assert_array_equal(agent.predict({key: rows[7] for key, rows in observation.items()})[0], actions[7])
    assert (agent.predict(observation, deterministic=False)[0] != actions).any()


def test_a_shut_gate_leaves_each_rrh_the_rest_that_it_chose():
    envs, observation = played("mixed", slots=0, size=2, n_rrh=5)
    adapter = make_agent("ppo-mixed", envs)._adapter
    levels = adapter.actions(np.array([[0, 1, 2, 3, 4, 0], [0, 1, 2, 3, 4, 1]]), adapter.observe(observation))
    assert levels.tolist() == [[TRANSMIT, TRANSMIT, MICRO, LIGHT, DEEP], [MICRO, LIGHT, MICRO, LIGHT, DEEP]]


def test_a_sleep_policy_is_refused_where_some_ues_have_no_deadline():
    scenario = make_scenario("mixed", deadline_slots=None)
    assert shipped_policies(scenario) == []
    with pytest.raises(InputError, match="needs sleep levels and deadlines just where"):
        make_agent("ppo-mixed", scenario)


def test_credit_for_served_data_is_all_that_parts_the_grown_reward_from_the_cost():
    scenario = make_scenario("xr")
    info = {
        "cost_w": np.array([5.0, 88, 5]),
        "cost": np.array([0, 0.1, 0]),
        "served_mbit": np.array([[0], [0], [0.64]]),
    }
    np.testing.assert_allclose(cost_reward(scenario, info, leniency=0), [-0.05, -0.88, 0.05])
    assert cost_reward(scenario, info, leniency=1)[1] > -0.3


@pytest.mark.parametrize("policy", ["sleep", "mlp"])
def test_ppo_picks_the_sleep_env_and_its_folder_is_evaluated(tmp_path, quick, policy):
    scenario = make_scenario("ftp", **TINY)
    assert train(tmp_path, scenario, policy=policy).settings.env == "CRAN-Sleep-v0"
    first, second = (evaluate([tmp_path], scenario, seeds=1, slots=30, warmup=0, jobs=1).runs for _ in range(2))
    assert first.cost_w[0] == second.cost_w[0] > 0
    with pytest.raises(InputError, match="needs sleep levels and deadlines"):
        make_agent(tmp_path, make_scenario("ftp", sleep_power_w=None, **TINY))


def test_the_value_is_fitted_to_what_tells_twins_apart(monkeypatch):
    monkeypatch.setattr(Method, "episode_slots", 8)
    monkeypatch.setattr(
        algorithms.SleepPpo, "hyperparameters", lambda _: {"n_steps": 8, "batch_size": 512, "n_epochs": 1}
    )
    scenario = make_scenario("xr", **TINY)
    method = algorithms.SleepPpo(choose_settings(scenario), scenario, torch.device("cpu"))
    method.logger = Logger(None, [])
    method.learn(8 * method.n_envs, np.random.default_rng(0), lambda _: None)
    buffer = method.model.rollout_buffer  # An update leaves it flat, env after env.
    errors = (buffer.returns - buffer.values).reshape(-1, TWINS, 8)
    assert errors.std() > 0.01
    np.testing.assert_allclose(errors.mean(1), 0, atol=1e-5)


def test_training_without_its_optimiser_says_what_to_install(tmp_path, quick, monkeypatch):
    monkeypatch.setitem(sys.modules, "pytorch_optimizer", None)
    with pytest.raises(InputError, match=r"needs the extra cran-gym\[rl\]"):
        train(tmp_path, make_scenario("xr", **TINY))


def test_a_resumed_run_ends_with_the_weights_of_an_unbroken_one(tmp_path, quick):
    scenario, steps = make_scenario("mixed", **TINY), 3 * ROUND_STEPS
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "broken", scenario, Silent(rounds=2), steps=steps)
    resumed, whole = (train(tmp_path / name, scenario, steps=steps) for name in ("broken", "whole"))
    assert (resumed.history, resumed.latest) == (whole.history, whole.latest)


def test_ppo_improves_on_its_start(tmp_path, quick, monkeypatch):
    monkeypatch.setattr(Method, "episode_slots", 64)
    monkeypatch.setattr(Method, "rounds", 1)
    tuned = algorithms.SleepPpo.hyperparameters
    monkeypatch.setattr(
        algorithms.SleepPpo, "hyperparameters", lambda ppo: tuned(ppo) | {"n_steps": 32, "batch_size": 256}
    )
    record = train(tmp_path, make_scenario("xr", **TINY), steps=24_000)
    assert record.history[-1].cost_w < 0.7 * record.history[0].cost_w
