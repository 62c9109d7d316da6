import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from cran_agents import evaluate
from cran_agents.benchmark.running.contenders import resolve_agents
from cran_gym import InputError, make_scenario

sb3 = pytest.importorskip("stable_baselines3")

NETWORK = make_scenario("wakeup", n_rrh=4, n_ue=2, admission_mbit=5)
SMALL = {"seeds": 1, "slots": 10, "warmup": 0, "jobs": 1, "progress": False}
TRAINED = Path(__file__).parents[1] / "learned" / "run-format-1"


def power_in_plain_loop(model, env, seen=lambda observation: observation):
    observation, powers = env.reset(seed=0)[0], []
    for _ in range(10):
        observation, *_, info = env.step(model.predict(seen(observation), deterministic=True)[0])
        powers.append(info["power_w"])
    return np.mean(powers)


def run_folder(name, **settings):
    record = Path(shutil.copytree(TRAINED, name)) / "run.json"
    fields = json.loads(record.read_text())
    fields["settings"] |= settings
    record.write_text(json.dumps(fields))
    return name


@pytest.mark.parametrize(
    ("algorithm", "env_id", "options"),
    [
        ("PPO", "CRAN-v0", {}),
        ("A2C", "CRAN-Structured-v0", {}),
        ("PPO", "CRAN-Activation-v0", {}),
        ("DQN", "CRAN-Activation-v0", {"discrete": True}),
    ],
)
def test_plain_sb3_model_is_run_on_the_interface_it_was_made_for(algorithm, env_id, options):
    env = gym.make(env_id, scenario=NETWORK, **options)
    small = {"buffer_size": 10} if algorithm == "DQN" else {}
    model = getattr(sb3, algorithm)("MultiInputPolicy", env, seed=1, **small)
    row = evaluate(model, NETWORK, **SMALL).runs.iloc[0]
    assert row["agent"] == algorithm
    assert row["power_w"] == pytest.approx(power_in_plain_loop(model, env))
    assert row["power_w"] > 0


def test_model_sees_flattened_and_normalised_observations_as_in_training():
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = gym.wrappers.FlattenObservation(gym.make("CRAN-Structured-v0", scenario=NETWORK))
    normalised = VecNormalize(DummyVecEnv([lambda: env]))
    normalised.obs_rms.mean += 0.7
    model = sb3.PPO("MlpPolicy", normalised, seed=1)
    power_w = evaluate(model, NETWORK, **SMALL).runs["power_w"].item()
    assert power_w == pytest.approx(power_in_plain_loop(model, env, normalised.normalize_obs))
    assert power_w != pytest.approx(power_in_plain_loop(model, env))


@pytest.mark.parametrize(("change", "message"), [({"n_rrh": 5}, "no interface"), ({"wakeup_power_w": 0}, "observes")])
def test_model_for_another_network_is_refused(change, message):
    model = sb3.PPO("MultiInputPolicy", gym.make("CRAN-Structured-v0", scenario=NETWORK))
    with pytest.raises(InputError, match=message):
        evaluate(model, NETWORK, **change)


def test_model_is_known_by_its_weights():
    env = gym.make("CRAN-Structured-v0", scenario=NETWORK)
    models = {name: sb3.PPO("MultiInputPolicy", env, seed=seed) for name, seed in zip("abc", (1, 1, 2), strict=True)}
    first, same, other = (each.digest for each in resolve_agents(models, NETWORK))
    assert first == same != other


def test_training_seeds_of_one_method_are_pooled_and_not_swept_over_V(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = [run_folder("runs/a1", seed=1), run_folder("runs/a2", seed=2), run_folder("runs/long", steps=12345)]
    summary = evaluate([*folders, "fjp"], NETWORK, V=[0.1, 1], **SMALL).summary
    expected = [["runs/a*", 0.2, 2], ["runs/long", 0.2, 1], ["fjp", 0.1, 1], ["fjp", 1, 1]]
    assert summary[["agent", "V", "training_seeds"]].to_numpy().tolist() == expected
    assert not summary["failed_runs"].any()


def test_a_copy_of_a_run_is_not_another_training_seed(tmp_path):
    folders = [run_folder(tmp_path / name, seed=1) for name in ("a", "copy")]
    assert len({each.group for each in resolve_agents(folders, NETWORK)}) == 2
