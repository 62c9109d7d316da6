import copy

import gymnasium as gym
import numpy as np
import pytest
from env_helpers import IDS, started
from numpy.testing import assert_equal

from cran_gym import InputError, make_scenario

FIELDS = {"V": 2, "arrival_mbit": 3, "max_power_w": 0.5, "fading": "gauss-markov"}
NEW = make_scenario(**FIELDS)


class Own(gym.Wrapper):
    """A user's wrapper with an attribute that is named like a field."""

    def __init__(self, env):
        super().__init__(env)
        self.traffic = "of its own"


def play(env, slots=3):
    env.action_space.seed(0)
    return [env.step(env.action_space.sample()) for _ in range(slots)]


def each_field(assign):
    return lambda env: [assign(env, name, value) for name, value in FIELDS.items()]


ON_ANY_ENV = [
    lambda env: setattr(env.unwrapped, "scenario", NEW),
    lambda env: setattr(env, "scenario", NEW),
    each_field(lambda env, *field: setattr(env.unwrapped, *field)),
    each_field(setattr),
]
BY_SET_ATTR = [lambda envs: envs.set_attr("scenario", NEW), each_field(lambda envs, *field: envs.set_attr(*field))]


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("make", [gym.make, lambda env_id, **fields: gym.make_vec(env_id, 2, **fields)])
@pytest.mark.parametrize("options", [FIELDS, {"scenario": NEW}, {"scenario": "paper", **FIELDS}])
def test_options_give_the_env_that_make_would_from_that_reset_on(env_id, make, options):
    env, fresh = make(env_id, V=1), make(env_id, **FIELDS)
    assert_equal([env.reset(seed=1, options=options), play(env)], [fresh.reset(seed=1), play(fresh)])
    assert_equal([env.reset(), play(env)], [fresh.reset(), play(fresh)])


@pytest.mark.parametrize(
    "change",
    [
        *ON_ANY_ENV,
        lambda env: env.set_wrapper_attr("scenario", NEW),
        each_field(lambda env, *field: env.set_wrapper_attr(*field)),
    ],
)
def test_an_assignment_waits_for_the_next_reset(change):
    env, old, new = (Own(gym.wrappers.FlattenObservation(started(**fields))) for fields in ({}, {}, FIELDS))
    change(env)
    assert env.get_wrapper_attr("episode_scenario") == make_scenario()
    assert_equal(play(env), play(old))
    env = copy.deepcopy(env)
    assert_equal([env.reset(), play(env)], [new.reset(), play(new)])
    assert env.get_wrapper_attr("scenario") == env.unwrapped.episode_scenario == NEW
    assert env.traffic == "of its own"


@pytest.mark.parametrize(
    ("mode", "change"),
    [
        *(("vector_entry_point", change) for change in ON_ANY_ENV + BY_SET_ATTR),
        *(("sync", change) for change in BY_SET_ATTR),
        ("async", BY_SET_ATTR[1]),
    ],
)
def test_a_batch_changes_at_its_automatic_reset(mode, change):
    old, new = (gym.make_vec("CRAN-v0", 2, max_episode_steps=2, **fields) for fields in ({}, FIELDS))
    envs = gym.make_vec("cran_gym:CRAN-v0", 2, mode, max_episode_steps=2)
    envs = gym.vector.VectorWrapper(envs) if change in ON_ANY_ENV else envs
    for each in (envs, old, new):
        each.reset(seed=0)
    change(envs)
    assert_equal(play(envs, 5), play(old, 2) + play(new, 5)[2:])
    envs.close()


def test_scenario_reads_as_what_was_given_last_so_that_changes_add_up():
    env = started().unwrapped
    env.scenario = env.scenario.replace(V=2)
    env.arrival_mbit = 3
    assert (env.V, env.scenario, env.episode_scenario) == (2, make_scenario(V=2, arrival_mbit=3), make_scenario())
    env.reset(options={"V": 4})
    assert env.episode_scenario == make_scenario(V=4, arrival_mbit=3)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_ue": 5}, "n_ue from 6 to 5"),
        ({"n_rrh": 18, "rrh_antennas": 1}, "n_rrh from 9 to 18, rrh_antennas from 2 to 1"),
        ({"scenario": "wakeup"}, "observation has 'active'"),
        ({"V": -1}, "V should be"),
        ({"v": 1}, "Did you mean 'V'"),
        ({"traffic": "no_such_module:Model"}, "no_such_module"),
    ],
)
def test_a_refused_change_leaves_the_env_as_it_was(make, options, message):
    env, untouched = make("CRAN-v0"), make("CRAN-v0")
    assert_equal(env.reset(seed=0), untouched.reset(seed=0))
    with pytest.raises(InputError, match=message):
        env.reset(seed=5, options=options)
    with pytest.raises(InputError, match=message):
        env.unwrapped.scenario = options.get("scenario", options)
    assert_equal([play(env), env.reset(), play(env)], [play(untouched), untouched.reset(), play(untouched)])


def test_a_bad_value_on_a_wrapper_is_refused_at_reset_once():
    env = started()
    env.n_ue = 2
    with pytest.raises(InputError, match="n_ue from 6 to 2"):
        env.reset()
    assert env.reset()[0]["qsi"].shape == (6,)


def test_a_native_batch_refuses_a_scenario_for_each_env():
    envs = gym.make_vec("CRAN-v0", 2)
    with pytest.raises(InputError, match="share one scenario"):
        envs.set_attr("V", [1, 2])
    with pytest.raises(InputError, match="each of the 2 envs"):
        envs.set_attr("arrival_mbit", [1] * 6)
    assert envs.scenario == make_scenario()


def test_frames_show_the_new_scenario():
    env, fresh = (gym.make("CRAN-v0", render_mode="rgb_array", area_m=side) for side in (1000, 50))
    env.reset(seed=0)
    env.render()
    env.reset(seed=0, options={"area_m": 50})
    fresh.reset(seed=0)
    assert np.array_equal(env.render(), fresh.render())
