import io
import json
import shutil
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, NormalizeObservation, TransformObservation
from warning_helpers import all_warnings

from cran_agents import evaluate, load_results, save_normalization
from cran_agents.benchmark.contenders.naming import resolve_agents
from cran_agents.learned.checkpoints.catalog import ScenarioWarning
from cran_gym import InputError, make_scenario

sb3 = pytest.importorskip("stable_baselines3")
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize  # noqa: E402

NETWORK = make_scenario("wakeup", n_rrh=4, n_ue=2, admission_mbit=5)
SMALL = {"seeds": 1, "slots": 10, "warmup": 0, "jobs": 1, "progress": False}
TRAINED = Path(__file__).parents[1] / "learned" / "run-format-1"


def power_in_plain_loop(model, env, seen=lambda observation: observation):
    observation, powers = env.reset(seed=0)[0], []
    for _ in range(10):
        observation, *_, info = env.step(model.predict(seen(observation), deterministic=True)[0])
        powers.append(info["power_w"])
    return np.mean(powers)


def run_folder(name, V=0.2, **settings):
    record = Path(shutil.copytree(TRAINED, name)) / "run.json"
    fields = json.loads(record.read_text())
    fields["settings"] |= settings
    fields["scenario"]["V"] = V
    fields["scenario_fingerprint"] += str(V)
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


def test_a_run_on_another_scenario_is_named_with_the_fields_that_differ(tmp_path):
    folder = run_folder(tmp_path / "run", V=2.0)
    with all_warnings(ScenarioWarning, match="admission_mbit was None and is 5.0; V was 2.0 and is 0.2") as caught:
        evaluate([folder], NETWORK, out=tmp_path / "out", **SMALL)
    assert len(caught) == 1
    assert "V was 2.0 and is 0.2" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "V was 2.0" in load_results(tmp_path / "out").runs["warning"].item()


def test_runs_at_their_own_V_form_one_frontier_and_pool_their_training_seeds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = [run_folder("v2a", 2.0, seed=1), run_folder("v2b", 2.0, seed=2), run_folder("v1", 1.0, seed=1)]
    with pytest.warns(ScenarioWarning):
        results = evaluate([*folders, "fjp"], NETWORK, own_V=True, delay_budgets=2, **SMALL)
    expected = [["v*", 1, 1], ["v*", 2, 2], ["fjp", 1, 1], ["fjp", 2, 1]]
    assert results.summary[["agent", "V", "training_seeds"]].to_numpy().tolist() == expected
    assert list(results.frontier["agent"]) == ["v*", "fjp"]
    assert not results.runs["warning"].str.contains("V was").any()


def structured():
    return gym.make("CRAN-Structured-v0", scenario=NETWORK)


def trained(env, algorithm="A2C"):
    is_dict = isinstance(env.observation_space, gym.spaces.Dict)
    small = {"buffer_size": 50} if algorithm == "SAC" else {}
    policy = "MultiInputPolicy" if is_dict else "MlpPolicy"
    return getattr(sb3, algorithm)(policy, env, seed=1, policy_kwargs={"net_arch": [8]}, **small).learn(30)


def reloaded(model, **options):
    file = io.BytesIO()
    model.save(file)
    return type(model).load(file, **options)


def power_of(model, **options):
    return evaluate(model, NETWORK, **SMALL | options).runs["power_w"].item()


@pytest.mark.parametrize("algorithm", ["A2C", "SAC"])
def test_model_that_lost_its_vec_normalize_is_refused_until_it_is_named(algorithm, tmp_path):
    envs = VecNormalize(DummyVecEnv([structured]))
    model = trained(envs, algorithm)
    loaded = reloaded(model)
    with pytest.raises(InputError, match="lost its VecNormalize"):
        power_of(loaded)
    loaded._last_obs |= {"qsi": abs(loaded._last_obs["qsi"]), "active": 0 * loaded._last_obs["active"]}
    with pytest.raises(InputError, match="lost its VecNormalize"):  # Even when chance leaves it within the bounds.
        power_of(loaded)
    with pytest.warns(RuntimeWarning, match="lost its VecNormalize"):
        power_of(lambda scenario: loaded)
    save_normalization(envs, tmp_path / "stats.json")
    expected = power_in_plain_loop(model, structured(), envs.normalize_obs)
    named = [power_of(loaded, wrappers=[envs]), power_of(loaded, wrappers=f"normalize:{tmp_path / 'stats.json'}")]
    assert [power_of(model), power_of(model, wrappers=[envs]), *named] == pytest.approx([expected] * 4)


def test_where_a_model_cannot_show_what_it_saw_the_user_is_told_and_can_say():
    model = trained(VecNormalize(DummyVecEnv([structured]), norm_obs=False))
    expected = pytest.approx(power_in_plain_loop(model, structured()))
    with pytest.warns(ScenarioWarning, match="only rewards"):
        assert power_of(reloaded(model)) == expected
    for env in (structured(), VecNormalize(DummyVecEnv([structured]))):
        with pytest.raises(InputError, match="lost the VecNormalize"):
            power_of(reloaded(model, env=env))
    with warnings.catch_warnings(action="error", category=ScenarioWarning):
        assert power_of(reloaded(model, env=structured()), wrappers=[]) == expected
        assert power_of(model) == expected
        assert power_of(reloaded(trained(structured(), "SAC"))) >= 0


def test_model_trained_under_normalize_observation_needs_its_frozen_statistics():
    env = NormalizeObservation(FlattenObservation(structured()))
    model = reloaded(trained(env))
    for wrappers, message in ((None, "other bounds"), (["flatten", NormalizeObservation], "lacks the statistics")):
        with pytest.raises(InputError, match=message):
            power_of(model, wrappers=wrappers)
    statistics = env.obs_rms

    def restored(inner):
        wrapper = NormalizeObservation(inner)
        wrapper.obs_rms = statistics
        return wrapper

    found = [power_of(model, wrappers=["flatten", each]) for each in (env, restored)]
    env.update_running_mean = False
    assert found == pytest.approx([power_in_plain_loop(model, env)] * 2)


def test_model_trained_in_a_wrapper_that_keeps_the_space_is_refused_without_it():
    def halved(env):
        return TransformObservation(env, lambda seen: {key: part / 2 for key, part in seen.items()}, None)

    model = trained(halved(structured()))
    with pytest.raises(InputError, match=r"trained in .*TransformObservation"):
        power_of(model)
    assert power_of(model, wrappers=halved) == pytest.approx(power_in_plain_loop(model, halved(structured())))


@pytest.mark.parametrize("flatten", [[], ["flatten"]])
def test_vec_frame_stack_gives_what_sb3_gives(flatten):
    envs = VecFrameStack(DummyVecEnv([lambda: FlattenObservation(structured()) if flatten else structured()]), 3)
    model = reloaded(trained(envs))
    with pytest.raises(InputError, match="wrappers="):
        power_of(model)
    envs.seed(0)
    observation, powers = envs.reset(), []
    for _ in range(10):
        observation, _, _, (info,) = envs.step(model.predict(observation, deterministic=True)[0])
        powers.append(info["power_w"])
    assert power_of(model, wrappers=[*flatten, "vec-frame-stack:3"]) == pytest.approx(np.mean(powers))


def test_a_copy_of_a_run_is_not_another_training_seed(tmp_path):
    folders = [run_folder(tmp_path / name, seed=1) for name in ("a", "copy")]
    assert len({each.group for each in resolve_agents(folders, NETWORK)}) == 2


def only_the_first_rrh(env):
    """For each RRH, whether it may be off and whether it may be on."""
    return np.array([False, True] + [True, False] * (NETWORK.n_rrh - 1))


def test_maskable_model_gets_the_masks_of_its_wrapper_and_is_refused_without():
    contrib = pytest.importorskip("sb3_contrib")
    from sb3_contrib.common.wrappers import ActionMasker

    def masked(env):
        return ActionMasker(env, only_the_first_rrh)

    model = contrib.MaskablePPO("MultiInputPolicy", masked(gym.make("CRAN-Activation-v0", scenario=NETWORK)), seed=1)
    assert evaluate(model, NETWORK, wrappers=[masked], **SMALL).runs["active_rrhs"].tolist() == [1]
    with pytest.raises(InputError, match="takes action masks"):
        evaluate(model, NETWORK, **SMALL)
    with pytest.warns(ScenarioWarning, match="gets the env's own"):
        assert evaluate(model, NETWORK, wrappers=[], **SMALL).runs["active_rrhs"].tolist() != [1]
