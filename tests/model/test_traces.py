import copy
import pickle
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from data_files import complex_normal

from cran_agents import evaluate
from cran_gym import InputError, Scenario

EXAMPLES = Path(__file__).parents[2] / "examples" / "data"


@pytest.fixture
def scenario(tmp_path):
    """Sites, channels and traffic, each from a file."""
    np.savetxt(tmp_path / "sites.csv", [[0, 0], [300, 0], [0, 400]], delimiter=",", header="x,y")
    np.savetxt(tmp_path / "traffic.csv", np.random.default_rng(0).exponential(size=(700, 2)), header="ue1 ue2")
    np.save(tmp_path / "channels.npy", 1e-6 * complex_normal(1000, 5, 3))
    return Scenario(
        rrh_sites=tmp_path / "sites.csv",
        traffic_trace={"path": tmp_path / "traffic.csv", "unit": "Mbit", "start_s": 0},
        channel_trace={"path": tmp_path / "channels.npy", "axes": "time,ue,rrh"},
    )


def rewards(env, slots):
    return [env.step(np.full(env.action_space.shape, 0.5, np.float32))[1] for _ in range(slots)]


def test_env_plays_the_recorded_channels_and_arrivals_slot_by_slot():
    gains, arrivals = 1e-6 * complex_normal(3, 2, 1, 4, 2), np.random.default_rng(0).exponential(size=(300, 2))
    traces = {"channel_trace": {"array": gains, "start": 0}, "traffic_trace": {"array": arrivals, "unit": "Mbit"}}
    env = gym.make("CRAN-v0", noise_dbm=-90, max_episode_steps=400, **traces, **{"traffic_trace.start_s": 0})
    env.reset(seed=0)
    for slot in range(400):
        np.testing.assert_allclose(env.unwrapped.state.channel, gains[slot % 3] * 1e6)
        info = env.step(np.zeros(env.action_space.shape, np.float32))[4]
        np.testing.assert_allclose(info["arrivals_mbit"], arrivals[slot % 300], atol=1e-9)


def test_episodes_do_not_read_the_files_again(scenario, tmp_path):
    env = gym.make("CRAN-v0", scenario=scenario)
    env.reset(seed=3)
    before = rewards(env, 5)
    for path in tmp_path.iterdir():
        path.unlink()
    env.reset(seed=3)
    assert rewards(env, 5) == before


def test_copy_of_an_env_continues_identically_without_carrying_the_trace(scenario, tmp_path):
    env = gym.make("CRAN-v0", scenario=scenario)
    env.reset(seed=0)
    rewards(env, 3)
    pickled = pickle.dumps(env)
    assert len(pickled) < (tmp_path / "channels.npy").stat().st_size / 4
    assert rewards(pickle.loads(pickled), 5) == rewards(copy.deepcopy(env), 5) == rewards(env, 5)


def test_batched_env_equals_single_ones(scenario):
    envs = gym.make_vec("CRAN-v0", 2, scenario=scenario)
    envs.reset(seed=7)
    single = gym.make("CRAN-v0", scenario=scenario)
    single.reset(seed=8)
    np.testing.assert_allclose(np.array(rewards(envs, 5))[:, 1], rewards(single, 5))


def test_file_that_changes_shape_under_an_env_is_an_error(scenario, tmp_path):
    env = gym.make("CRAN-v0", scenario=scenario)
    np.savetxt(tmp_path / "sites.csv", [[0, 0], [300, 0]], delimiter=",", header="x,y")
    assert Scenario(rrh_sites=scenario.rrh_sites).n_rrh == 2
    with pytest.raises(InputError, match="has changed"):
        env.reset(seed=0)


@pytest.mark.filterwarnings("error::cran_gym.errors.DataWarning", "ignore:.*left out 6 of 60 UEs")
@pytest.mark.parametrize("name", ["sites.toml", "measured.toml", "ray_traced.toml", "traffic.json"])
def test_example_runs_through_evaluate_with_stable_queues(name):
    runs = evaluate(["exact-drift"], EXAMPLES / name, seeds=2, jobs=1, progress=False).runs
    assert len(runs) == 2
    assert runs["stable"].all()


def test_example_data_is_what_its_script_writes(tmp_path):
    runpy.run_path(str(EXAMPLES / "make_data.py"))["main"](tmp_path)
    for path in tmp_path.glob("*.csv"):
        assert path.read_text() == (EXAMPLES / path.name).read_text()
    for name in ("measured.npy", "ray_traced.npy"):
        np.testing.assert_allclose(np.load(tmp_path / name), np.load(EXAMPLES / name), rtol=1e-6)


def channels_in(env, slots):
    env.reset(seed=0)
    found = []
    for _ in range(slots):
        found.append(env.unwrapped.state.channel.copy())
        rewards(env, 1)
    return np.array(found)


@pytest.mark.parametrize("fields", [{}, {"fading": "gauss-markov", "speed_mps": 3}])
@pytest.mark.parametrize("times", [1, 3])
def test_mean_gains_take_the_place_of_path_loss_under_the_scenarios_own_fading(fields, times):
    loss_db = np.random.default_rng(0).uniform(100, 130, (times, 2, 3))
    trace = {"array": loss_db, "axes": "time,ue,rrh", "values": "loss_db", "start": 0}
    fields = fields | {"n_ue": 2, "n_rrh": 3, "rrh_antennas": 4}
    fading = channels_in(gym.make("CRAN-v0", path_loss_exponent=0, path_loss_1km_db=142, **fields), 5)
    found = channels_in(gym.make("CRAN-v0", channel_trace=trace, **fields), 5)
    amplitude = 10 ** ((142 - loss_db[np.arange(5) % times]) / 20)
    np.testing.assert_allclose(found, fading * amplitude[:, :, None, :, None])
