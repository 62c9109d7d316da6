import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from env_helpers import EVERYTHING, IDS, started
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_equal

from cran_gym import InputError
from cran_gym.scenario.presets import PRESETS

FORMS = [*((env_id, {}) for env_id in IDS), ("CRAN-Activation-v0", {"discrete": True})]


def rollout(env, slots=6):
    env.action_space.seed(0)
    return [env.step(env.action_space.sample()) for _ in range(slots)]


@pytest.mark.parametrize(
    ("env_id", "keywords"), [*FORMS, *((env_id, {"scenario": name}) for env_id in IDS for name in list(PRESETS)[1:])]
)
def test_gymnasiums_checker_passes_without_a_warning(env_id, keywords):
    with warnings.catch_warnings(action="error"):
        env = gym.make(env_id, **keywords)
        check_env(env.unwrapped, skip_render_check=True)
        env.reset()
        env.step(env.action_space.sample())


@pytest.mark.parametrize("scenario", ["paper", "wakeup"])
@pytest.mark.parametrize(("env_id", "keywords"), FORMS)
def test_stable_baselines3s_checker_passes_without_a_warning(env_id, keywords, scenario):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings(action="error"):
        checker.check_env(gym.make(env_id, scenario=scenario, **keywords))


def test_a_seed_repeats_and_two_seeds_differ():
    first, again, other = (rollout(started(seed=seed, **EVERYTHING)) for seed in (1, np.int64(1), 2))
    assert_equal(first, again)
    assert (first[0][0]["csi"] != other[0][0]["csi"]).all()


def test_the_default_sample_path_does_not_change_between_releases():
    env = started(seed=0)
    arrivals = env.step(env.action_space.low)[4]["arrivals_mbit"]
    assert (arrivals / 0.012).round().tolist() == [114, 111, 83, 115, 99, 106]
    assert env.unwrapped.state.channel[5, 0, 8, 1] == pytest.approx(-5.56467009414 - 9.05232784464j, rel=1e-9)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("fields", [{}, EVERYTHING])
@pytest.mark.parametrize("env_id", IDS)
def test_a_copy_made_mid_episode_continues_identically(env_id, fields, duplicate):
    env = started(env_id, **fields)
    rollout(env)
    twin = duplicate(env)
    assert_equal([rollout(env), env.reset()], [rollout(twin), twin.reset()])


def test_sample_paths_depend_on_neither_actions_nor_interface_nor_v():
    def path(env_id, action_seed, **keywords):
        env = started(env_id, **EVERYTHING, **keywords)
        env.action_space.seed(action_seed)
        steps = [env.step(env.action_space.sample()) for _ in range(action_seed + 5)][:5]
        return [(step[0]["csi"], step[4]["arrivals_mbit"]) for step in steps], env.reset()[0]["csi"]

    for index, (env_id, keywords) in enumerate(FORMS):
        assert_equal(path(env_id, index + 1, V=index, **keywords), path("CRAN-v0", 0))


@pytest.mark.parametrize(("keywords", "length"), [({}, 200), ({"max_episode_steps": 450}, 450)])
def test_an_episode_is_truncated_and_never_terminates(keywords, length):
    env = started(**keywords)
    assert not env.unwrapped.state.queues.any()
    assert [step[2:4] for step in rollout(env, length)] == [(False, False)] * (length - 1) + [(False, True)]


@pytest.mark.parametrize("env_id", IDS)
def test_simulate_foretells_the_step_and_changes_nothing(env_id):
    env, untouched = started(env_id, **EVERYTHING), started(env_id, **EVERYTHING)
    for _ in range(4):
        action = env.action_space.sample()
        foretold = env.unwrapped.simulate(action)
        env.unwrapped.simulate(env.action_space.sample())
        step = env.step(action)
        assert_equal(foretold, (step[1], step[4]))
        assert_equal(step, untouched.step(action))


def test_what_a_step_returns_is_the_callers_own():
    env, untouched = started(**EVERYTHING), started(**EVERYTHING)
    observation, *_, info = rollout(env, 1)[0]
    for array in [*observation.values(), *info.values(), *vars(env.unwrapped.state).values()]:
        if isinstance(array, np.ndarray):
            array.fill(1)
    kept = rollout(untouched, 1)
    kept_copy = copy.deepcopy(kept)
    assert_equal(rollout(env), rollout(untouched))
    assert_equal(kept, kept_copy)


def with_entry(size, index, value):
    action = np.full(size, -1.0, np.float32)
    action[index] = value
    return action


@pytest.mark.parametrize(
    ("form", "action", "message"),
    [
        (0, with_entry(225, 0, np.nan), "NaN"),
        (0, with_entry(225, 224, np.nan), "NaN"),
        (0, with_entry(225, 100, -np.inf), "infinity"),
        (0, np.zeros(224), r"shape \(225,\), not \(224,\)"),
        (0, np.zeros((1, 225)), "shape"),
        (0, np.zeros(225, complex), "real numbers"),
        (0, (np.zeros(225), None), "not an array of numbers"),
        (0, None, "real numbers"),
        (0, "on", "real numbers"),
        (1, with_entry(15, 14, np.nan), "NaN"),
        (1, np.zeros(9), "shape"),
        (2, np.full(9, 0.5), "only 0 and 1"),
        (2, np.full(9, np.nan), "only 0 and 1"),
        (2, 3, "shape"),
        (3, 512, "0 to 511"),
        (3, -1, "0 to 511"),
        (3, 1.5, "whole number"),
        (3, np.ones(9), "shape"),
    ],
)
def test_a_bad_action_is_refused_and_leaves_the_env_untouched(form, action, message):
    env_id, keywords = FORMS[form]
    env, untouched = (started(env_id, max_episode_steps=9, **keywords, **EVERYTHING) for _ in range(2))
    assert_equal(rollout(env, 3), rollout(untouched, 3))
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert_equal(rollout(env), rollout(untouched))


def test_an_action_may_be_a_list_a_strided_view_or_read_only():
    env = started()
    action = env.action_space.sample()
    frozen = action.copy()
    frozen.flags.writeable = False
    for form in (action.tolist(), action.repeat(2)[::2], frozen, action.astype(">f4")):
        assert env.unwrapped.simulate(form)[0] == pytest.approx(env.unwrapped.simulate(action)[0], rel=1e-12)


@pytest.mark.parametrize("arguments", [{"seed": -1}, {"seed": 0.5}, {"options": ["V"]}])
def test_a_bad_reset_is_refused_and_leaves_the_env_untouched(arguments):
    env = started()
    with pytest.raises(InputError, match=next(iter(arguments))):
        env.reset(**arguments)
    assert_equal(rollout(env), rollout(started()))


def test_an_env_asks_for_a_reset_before_its_first_slot():
    env = gym.make("CRAN-v0").unwrapped
    with pytest.raises(gym.error.ResetNeeded):
        env.simulate(env.action_space.sample())


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("env_id", IDS)
def test_an_unknown_keyword_is_both_a_type_error_and_an_input_error(env_id, make, tmp_path):
    (tmp_path / "own.toml").write_text("V = 1")
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make(env_id, scenario=tmp_path / "own.toml", frameskip=1)
    assert isinstance(caught.value, InputError)


def test_array_info_holds_the_same_values_as_arrays_and_the_same_keys_at_reset():
    env, plain = gym.make("CRAN-v0", array_info=True), gym.make("CRAN-v0")
    at_reset = env.reset(seed=0)[1]
    assert plain.reset(seed=0)[1] == {}
    (step,), (plain_step,) = rollout(env, 1), rollout(plain, 1)
    assert_equal(step, plain_step)
    assert [type(value) for value in (step[1], plain_step[4]["power_w"], plain_step[4]["n_active"])] == [
        float,
        float,
        int,
    ]
    assert step[4]["active"].dtype == bool
    assert at_reset.keys() == step[4].keys()
    for name, value in step[4].items():
        assert type(value) is type(at_reset[name]) is np.ndarray
        assert (value.shape, value.dtype, False) == (at_reset[name].shape, at_reset[name].dtype, at_reset[name].any())


def test_positions_are_copies_that_explain_the_channel():
    env = started(seed=3, n_rrh=2, n_ue=3).unwrapped
    env.ue_positions_m.fill(0)
    distance_km = np.linalg.norm(env.ue_positions_m[:, None] - env.rrh_positions_m, axis=-1) / 1000
    gains = []
    for _ in range(500):
        gains.append((abs(env.state.channel) ** 2).mean(axis=(1, 3)))
        env.step(env.action_space.low)
    np.testing.assert_allclose(np.mean(gains, axis=0), 10**1.5 * distance_km**-2.5, rtol=0.15)


def test_moving_ues_change_position_and_a_channel_trace_has_none():
    env = started(speed_mps=3).unwrapped
    before = env.ue_positions_m
    rollout(env, 1)
    assert np.linalg.norm(env.ue_positions_m - before, axis=-1) == pytest.approx(0.03)
    traced = started(channel_trace=1e-6j * np.ones((2, 1, 3, 1))).unwrapped
    assert traced.rrh_positions_m is traced.ue_positions_m is None


def test_the_spec_goes_through_json():
    env = started(scenario="bursty", n_ue=2, arrival_spread=1, arrival_mbit=[1, 2])
    twin = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert twin.unwrapped.scenario == env.unwrapped.scenario
