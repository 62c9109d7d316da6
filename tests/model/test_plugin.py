import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from env_helpers import run_python, started

from cran_gym import InputError, Scenario

USERS_FILE = """
class Uniform:
    def __init__(self, scenario, rng):
        self.most, self.rng = 2 * scenario.ue_arrival_mbit, rng

    def __call__(self):
        return self.rng.uniform(0, self.most)
"""


class Doubling:
    """Fading that shows how often it has been called."""

    def __init__(self, scenario, rng):
        self.gain = np.full(scenario.channel_shape, 0.5)

    def __call__(self):
        self.gain *= 2
        return self.gain


def giving(*outputs):
    class Model:
        def __init__(self, scenario, rng):
            self.outputs = iter(outputs)

        def __call__(self):
            return next(self.outputs)

    return Model


@pytest.fixture
def uniform(tmp_path):
    (tmp_path / "models.py").write_text(USERS_FILE)
    return f"{tmp_path / 'models.py'}:Uniform"


def next_arrivals(env):
    return env.step(np.zeros(env.action_space.shape))[4]["arrivals_mbit"]


def test_a_fading_model_is_called_once_a_slot_and_multiplies_the_path_loss():
    env = started(fading=Doubling, path_loss_exponent=0, path_loss_1km_db=122)
    for expected in (10, 20, 40):
        env.unwrapped.simulate(env.action_space.sample())
        np.testing.assert_allclose(env.unwrapped.state.channel, expected)
        next_arrivals(env)
    env.reset()
    np.testing.assert_allclose(env.unwrapped.state.channel, 10)


def test_a_traffic_model_gets_each_envs_own_seeded_generator(uniform):
    envs = gym.make_vec("CRAN-v0", 2, traffic=uniform)
    envs.reset(seed=3)
    batch = next_arrivals(envs)
    np.testing.assert_array_equal(batch, [next_arrivals(started(seed=seed, traffic=uniform)) for seed in (3, 4)])
    assert (batch[0] != batch[1]).all()


def test_an_env_with_a_model_from_a_file_continues_in_a_copy_and_in_another_process(uniform, tmp_path):
    env = started(traffic=uniform)
    next_arrivals(env)
    twin = copy.deepcopy(env)
    (tmp_path / "env.pickle").write_bytes(pickle.dumps(env))
    expected = [next_arrivals(env).tolist() for _ in range(2)]
    assert [next_arrivals(twin).tolist() for _ in range(2)] == expected
    code = (
        "import pickle; env = pickle.load(open('env.pickle', 'rb'));"
        "print([env.step(env.action_space.low)[4]['arrivals_mbit'].tolist() for _ in range(2)])"
    )
    assert run_python(code, cwd=tmp_path) == str(expected)


def test_a_users_file_is_not_run_until_an_env_is_built(tmp_path):
    (tmp_path / "loud.py").write_text("raise RuntimeError('was run')")
    scenario = Scenario(fading=f"{tmp_path / 'loud.py'}:Model")
    scenario.fingerprint()
    with pytest.raises(InputError, match="was run"):
        gym.make("CRAN-v0", scenario=scenario)


def test_a_relative_file_is_still_found_after_a_change_of_folder(uniform, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = Scenario(traffic="models.py:Uniform")
    monkeypatch.chdir(tmp_path.parent)
    np.testing.assert_array_equal(next_arrivals(started(scenario=scenario)), next_arrivals(started(traffic=uniform)))


def test_the_fingerprint_follows_the_content_of_a_models_file(uniform, tmp_path):
    before = Scenario(traffic=uniform).fingerprint()
    (tmp_path / "moved.py").write_text(USERS_FILE)
    assert Scenario(traffic=uniform.replace("models.py", "moved.py")).fingerprint() == before
    (tmp_path / "models.py").write_text(USERS_FILE.replace("2 *", "3 *"))
    assert Scenario(traffic=uniform).fingerprint() != before


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (np.ones(5), r"shape \(6,\)"),
        (1.0, r"shape \(6,\)"),
        (np.full(6, np.nan), "finite"),
        (-np.ones(6), "negative"),
        (np.ones(6) * 1j, "real numbers"),
        (None, "real numbers"),
    ],
)
def test_bad_output_names_the_model_and_stops_the_episode(output, message):
    env = started(traffic=giving(np.ones(6), output))
    with pytest.raises(InputError, match=f"traffic model Model.*{message}"):
        next_arrivals(env)
    with pytest.raises(gym.error.ResetNeeded):
        next_arrivals(env)


@pytest.mark.parametrize("model", [dict, "math:pi", "math:sin"])
def test_something_that_is_no_model_is_refused(model):
    with pytest.raises(InputError, match="must be a class with"):
        gym.make("CRAN-v0", fading=model)


def test_a_model_with_the_wrong_arguments_is_told_the_right_ones():
    class Forgetful:
        def __call__(self):
            return np.ones(6)

    with pytest.raises(InputError, match=r"__init__\(self, scenario, rng\)"):
        gym.make("CRAN-v0", traffic=Forgetful)
