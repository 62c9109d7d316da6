"""Stable-Baselines3's algorithms as they come: in `train`, as the shipped baseline, and in the published settings."""

import json

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3
from quick_training import SMALL, train

from benchmarks.helpers.scripts import ROOT
from benchmarks.quality import plain_baselines
from cran_agents import evaluate, make_agent, score
from cran_agents.learned.baselines import agent as baseline
from cran_agents.learned.baselines.settings import SETTINGS
from cran_agents.learned.checkpoints.catalog import ScenarioWarning
from cran_agents.learned.env_profiles import ACTIVATION, CONTROL, RAW, SLEEP, STRUCTURED
from cran_agents.learned.settings import choose_settings
from cran_gym import InputError, make_scenario


@pytest.mark.parametrize(
    ("algo", "env", "policy", "task"),
    [
        *(
            (algo.lower(), env, "compact", "xr" if env in (SLEEP, CONTROL) else "paper")
            for algo in SETTINGS
            for env in SETTINGS[algo]
        ),
        ("ppo", STRUCTURED, "equivariant", "xr"),
        ("dqn", ACTIVATION, "equivariant", "xr"),
        ("sac", STRUCTURED, "compact", "xr"),
        ("td3", RAW, "mlp", "xr"),
        ("pathwise", RAW, "unrolled", "xr"),
        ("margins", RAW, "prices", "xr"),
    ],
)
def test_a_pairing_trains_and_its_folder_is_an_agent(algo, env, policy, task, quick, tmp_path):
    scenario = make_scenario(task, **SMALL)
    train(tmp_path / "run", scenario, algo=algo, env=env, policy=policy)
    runs = evaluate([tmp_path / "run"], scenario, seeds=2, warmup=0, slots=20, jobs=1, progress=False).runs
    assert list(runs["error"]) == ["", ""]
    assert make_agent(tmp_path / "run", scenario).env_id == env


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ({}, "ppo-sleep"),
        ({"policy": "compact"}, "ppo-control"),
        ({"algo": "dqn"}, "dqn-control"),
        ({"algo": "sac"}, "sac-structured"),
    ],
)
def test_each_algorithm_has_a_default_env_on_a_sleep_task(given, name):
    assert choose_settings(make_scenario("ftp"), **given).name == name


@pytest.mark.parametrize(
    ("task", "given", "message"),
    [
        ("ftp", {"algo": "sac", "env": "control"}, "SAC acts on"),
        ("ftp", {"env": "control", "policy": "equivariant"}, "equivariant acts on"),
        ("ftp", {"env": "control", "policy": "mlp"}, "mlp acts on"),
        ("ftp", {"env": "control", "policy": "compact", "warm_start": "timers"}, "warm"),
        ("paper", {"policy": "compact", "delay_weight": 2}, "delay.weight"),
    ],
)
def test_a_pairing_that_cannot_work_is_refused(task, given, message):
    with pytest.raises(InputError, match=message):
        choose_settings(make_scenario(task), **given)


def test_the_published_settings_are_those_of_the_baselines():
    for file, content in plain_baselines.settings_files().items():
        assert file.read_text(encoding="utf-8") == content, "Run python -m benchmarks plain_baselines."


def test_the_published_keywords_are_ppos():
    for env_id, keywords in json.loads((ROOT / "examples/sb3_settings.json").read_text()).items():
        assert keywords.pop("total_timesteps") > 0
        model = stable_baselines3.PPO(
            "MlpPolicy", gym.make(env_id, observation="compact"), **keywords | {"n_steps": 1024}
        )
        assert model.gamma == keywords["gamma"]


def test_the_shipped_baseline_acts_as_the_model_that_its_weights_came_from(monkeypatch, tmp_path):
    envs = gym.make_vec(CONTROL, 50)
    model = stable_baselines3.PPO("MlpPolicy", gym.make(CONTROL), seed=0)
    monkeypatch.setattr(baseline, "WEIGHTS_FOLDER", tmp_path)
    baseline.weights_file("ftp", 1).write_bytes(plain_baselines.weights_of(model))
    observations, _ = envs.reset(seed=0)
    actions, _ = make_agent("sb3-ppo", envs).predict(observations)
    assert np.array_equal(actions, model.predict(observations, deterministic=True)[0])
    assert 0 < actions.mean() < 1


@pytest.mark.parametrize("task", ["paper", "xr"])
def test_the_shipped_baseline_pools_three_seeds_and_has_its_published_score(task):
    (row,) = score(["sb3-ppo"], tasks=[task], jobs=1, progress=False).scores.to_dict("records")
    assert row["training_seeds"] == 3
    assert row["score"] == pytest.approx(plain_baselines.STORE.read()[f"PPO {task}"]["score"], abs=0.5)


def test_the_shipped_baseline_refuses_another_size_and_warns_of_another_load():
    with pytest.raises(InputError, match="MLP for 9 RRHs and 6 UEs"):
        make_agent("sb3-ppo", make_scenario(n_ue=4))
    with pytest.raises(InputError, match="training_seed"):
        make_agent("sb3-ppo", make_scenario(), training_seed=4)
    with pytest.warns(ScenarioWarning, match="arrival_mbit"):
        make_agent("sb3-ppo", make_scenario(arrival_mbit=2))
