"""The keywords that every id has: the compact observation, shaping and action masks."""

import copy
import re
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from env_helpers import EVERYTHING, started
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_equal

from cran_gym import InputError, make_scenario
from cran_gym.features.units import full_power_w
from cran_gym.scenario.presets import PRESETS

AIDS = {"observation": "compact", "shaping": True}
MASKS = {"action_mask": True}
FORMS = [
    ("CRAN-v0", AIDS | {"scenario": "mixed"}),
    ("CRAN-Structured-v0", AIDS | EVERYTHING),
    ("CRAN-Activation-v0", AIDS | MASKS | {"scenario": "wakeup"}),
    ("CRAN-Activation-v0", AIDS | MASKS | {"discrete": True}),
    ("CRAN-Sleep-v0", AIDS | MASKS),
    ("CRAN-Sleep-v0", AIDS | MASKS | {"scenario": "paper", "deadline_slots": 3}),
    ("CRAN-Control-v0", {}),
    ("CRAN-Control-v0", AIDS | MASKS | {"scenario": "mixed", "period_slots": 3}),
    ("CRAN-Control-v0", AIDS | MASKS | {"scenario": "xr", "discrete": True, "array_info": True}),
]
MANUAL = (Path(__file__).parents[2] / "docs/learning-aids.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(("env_id", "keywords"), FORMS)
def test_gymnasiums_and_stable_baselines3s_checkers_are_silent(env_id, keywords):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings(action="error"):
        check_env(gym.make(env_id, **keywords).unwrapped, skip_render_check=True)
        checker.check_env(gym.make(env_id, **keywords))


@pytest.mark.parametrize(("env_id", "keywords"), FORMS)
def test_a_batch_equals_its_single_envs_bit_for_bit(env_id, keywords):
    envs = gym.make_vec(env_id, 20, **keywords)
    envs.reset(seed=4)
    envs.action_space.seed(0)
    singles = {index: started(env_id, seed=4 + index, **keywords) for index in (0, 19)}
    for _ in range(25):
        actions = envs.action_space.sample()
        observations, rewards, _, _, infos = envs.step(actions)
        for index, env in singles.items():
            observation, reward, _, _, info = env.step(actions[index])
            assert_equal((observation, reward), (observations[index], rewards[index]))
            assert_equal(info, {key: infos[key][index] for key in info})


@pytest.mark.parametrize(("env_id", "keywords"), FORMS)
def test_the_aids_change_nothing_in_info(env_id, keywords):
    aided = started(env_id, **keywords | AIDS)
    plain = started(env_id, **{name: keywords[name] for name in keywords.keys() - AIDS.keys()})
    for _ in range(15):
        action = aided.action_space.sample()
        _, shaped_reward, _, _, info = aided.step(action)
        _, reward, _, _, plain_info = plain.step(action)
        assert_equal(info, plain_info)
        assert shaped_reward != reward


@pytest.mark.parametrize(("env_id", "keywords"), FORMS)
def test_simulate_and_a_copy_foresee_the_step(env_id, keywords):
    env = started(env_id, **keywords)
    for _ in range(4):
        action = env.action_space.sample()
        foreseen = env.unwrapped.simulate(action)
        of_copy = copy.deepcopy(env).step(action)
        played = env.step(action)
        assert_equal(foreseen, (played[1], played[4]))
        assert_equal(of_copy, played)


@pytest.mark.parametrize(
    "fields",
    [
        *({"scenario": name} for name in PRESETS),
        {"arrival_mbit": 0},
        {"arrival_mbit": 1e4},
        {"V": 0},
        {"n_rrh": 1, "n_ue": 1},
        {"scenario": "ftp", "n_rrh": 1, "n_ue": 1},
        {"scenario": "ftp", "arrival_mbit": 0},
        {"scenario": "ftp", "deadline_slots": None},
        {"scenario": "xr", "ue_antennas": 2, "csi_error": 0.1},
    ],
    ids=str,
)
def test_compact_observations_and_shaped_rewards_are_finite(fields):
    env = started("CRAN-Structured-v0", **AIDS, **fields)
    for _ in range(12):
        observation, reward, *_ = env.step(env.action_space.sample())
        assert observation in env.observation_space
        assert np.isfinite(reward)


@pytest.mark.parametrize(
    ("fields", "heading"),
    [
        # The deadline gives the data an age, and keeps the queues of random actions from growing without end.
        ({"scenario": "bursty", "deadline_slots": 3}, "Without sleep levels"),
        ({"scenario": "mixed"}, "With sleep levels"),
    ],
)
def test_each_feature_varies_is_near_one_and_is_in_the_manual(fields, heading):
    envs = gym.make_vec("CRAN-Sleep-v0", 32, observation="compact", **fields)
    envs.reset(seed=0)
    rng = np.random.default_rng(0)
    actions = rng.choice([0, 3], (5, 32, 9)).repeat(30, axis=0)
    seen = np.concatenate([envs.step(action)[0] for action in actions])
    parts = envs.observation_parts
    assert sum(part.stop - part.start for part in parts.values()) == seen.shape[1]
    for name, part in parts.items():
        assert 0.02 < seen[:, part].std() < 2, name

    section = MANUAL.partition(f"### {heading}\n")[2].partition("\n#")[0]
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", section, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) == set(parts)
    assert f"which is {seen.shape[1]} on" in section


def test_features_that_do_not_apply_are_shown_as_0():
    env = started("CRAN-Control-v0", scenario="xr")
    observation = env.step([1] * 9)[0]
    for name in ("rrh_pressure_with", "rrh_yield_with", "rrh_excess", "rrh_own_pressure", "network_age"):
        assert not observation[env.unwrapped.observation_parts[name]].any(), name


def test_the_compact_observation_shows_the_estimate_and_not_the_true_channel():
    def merits(**fields):
        env = started("CRAN-Activation-v0", observation="compact", **fields)
        return env.step(np.zeros(9))[0][env.unwrapped.observation_parts["rrh_merit"]]

    assert_allclose(merits(csi_error=1e-12), merits(), atol=1e-3)
    assert np.abs(merits(csi_error=0.5) - merits()).max() > 0.1


def burden_of(reward):
    return -np.sign(reward) * np.expm1(abs(reward))


def test_the_shaped_drift_is_the_manuals_formula():
    scenario = make_scenario("paper", V=0.7)
    mean_mbit = scenario.ue_arrival_mbit
    env = started("CRAN-Activation-v0", scenario=scenario, shaping=True)
    for _ in range(10):
        _, reward, _, _, info = env.step([1, 0, 0, 0, 0, 0, 0, 0, 0])
        left_mbit = info["backlog_mbit"] - info["admitted_mbit"]
        drift = (left_mbit * mean_mbit + left_mbit**2 / 2).sum()
        assert burden_of(reward) == pytest.approx((0.6 * drift + 0.7 * info["power_w"]) / (mean_mbit @ mean_mbit / 2))
    assert drift > 0


def test_two_policies_that_end_with_empty_queues_differ_in_burden_as_they_do_in_cost():
    def totals(first_sending_slot):
        """The sums of the burdens and of the costs. With this seed, the queues are empty after the last slot."""
        env = started("CRAN-Sleep-v0", seed=1, shaping=True)
        steps = [env.step([1] * 9 if slot < first_sending_slot else [0] * 9) for slot in range(320)]
        assert not steps[-1][4]["backlog_mbit"].any()
        return np.sum([(burden_of(reward), info["cost_w"]) for _, reward, _, _, info in steps], axis=0)

    burden_saved, cost_saved_w = totals(0) - totals(190)
    assert cost_saved_w > 1000
    assert burden_saved * 6 * full_power_w(make_scenario("ftp")) == pytest.approx(cost_saved_w)


@pytest.mark.parametrize(
    ("env_id", "task", "choices"),
    [
        ("CRAN-Sleep-v0", "ftp", 4),
        ("CRAN-Sleep-v0", "wakeup", 4),
        ("CRAN-Activation-v0", "ftp", 2),
        ("CRAN-Control-v0", "ftp", 2),
    ],
)
def test_for_each_masked_command_an_allowed_one_does_as_well(env_id, task, choices):
    env = started(env_id, scenario=task, n_rrh=2, n_ue=2, action_mask=True).unwrapped
    rng = np.random.default_rng(0)
    n_masked = 0
    for _ in range(60):
        allowed = env.action_masks().reshape(2, choices)
        action = rng.integers(choices, size=2)
        outcomes = [env.simulate([command, action[1]]) for command in range(choices)]
        rewards = np.array([reward for reward, _ in outcomes])
        assert rewards[allowed[0]].max() >= rewards.max() - 1e-9
        n_masked += (~allowed[0]).sum()
        info = env.step(action)[4]
        assert_equal(info["action_mask"], env.action_masks())
    assert n_masked > 10


def test_a_set_is_allowed_if_each_of_its_switches_is():
    discrete = started("CRAN-Control-v0", n_rrh=3, discrete=True)
    switches = started("CRAN-Control-v0", n_rrh=3)
    discrete.step(0b010)
    switches.step([0, 1, 0])
    assert switches.unwrapped.action_masks().tolist() == [True, False, True, True, True, False]
    assert np.flatnonzero(discrete.unwrapped.action_masks()).tolist() == [0b000, 0b010]


@pytest.mark.parametrize("env_id", ["CRAN-v0", "CRAN-Structured-v0"])
def test_an_env_with_continuous_actions_has_no_masks(env_id):
    assert not hasattr(gym.make(env_id).unwrapped, "action_masks")
    with pytest.raises(InputError, match="needs an env with discrete actions"):
        gym.make(env_id, action_mask=True)
