import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from env_helpers import EVERYTHING, IDS
from numpy.testing import assert_equal

import cran_gym
from cran_gym import InputError
from cran_gym.scenario.presets import PRESETS


def trace(envs, seed, slots):
    envs.action_space.seed(0)
    return [envs.reset(seed=seed), *(envs.step(envs.action_space.sample()) for _ in range(slots))]


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        *((env_id, {"scenario": name}) for env_id in IDS for name in PRESETS),
        *((env_id, EVERYTHING | {"ue_antennas": 2}) for env_id in IDS),
        (IDS[2], {"discrete": True}),
        (IDS[0], {"array_info": True, "disable_env_checker": True}),
    ],
)
def test_the_batch_equals_single_envs_bit_for_bit_across_episode_ends(env_id, keywords):
    native, singles = (
        gym.make_vec(env_id, 3, mode, max_episode_steps=4, **keywords) for mode in ("vector_entry_point", "sync")
    )
    assert (native.observation_space, native.action_space) == (singles.observation_space, singles.action_space)
    steps = trace(native, 7, 11)
    assert_equal(steps, trace(singles, 7, 11))
    assert [slot for slot, step in enumerate(steps[1:]) if step[3].all()] == [3, 8]
    assert all(step[0] in native.observation_space for step in steps)


@pytest.mark.parametrize("keywords", [{}, {"max_episode_steps": None}])
def test_make_vec_gives_the_native_env_with_200_slots(keywords):
    envs = gym.make_vec("CRAN-v0", 2, **keywords)
    assert not isinstance(envs, gym.vector.SyncVectorEnv)
    assert envs.metadata["autoreset_mode"] is gym.vector.AutoresetMode.NEXT_STEP
    assert [step[3].any() for step in trace(envs, 0, 200)[1:]] == [False] * 199 + [True]


def test_a_list_seeds_each_env_and_none_lets_one_continue():
    native, singles = gym.make_vec("CRAN-v0", 3), gym.make_vec("CRAN-v0", 3, "sync")
    for seed in ([9, 2, 9], [None, 4, None], None):
        assert_equal(native.reset(seed=seed), singles.reset(seed=seed))
    assert_equal(native.reset(seed=np.array([5, 6, 7])), singles.reset(seed=5))


def test_a_reset_mask_is_taken_if_it_is_all_true():
    native, singles = gym.make_vec("CRAN-v0", 2), gym.make_vec("CRAN-v0", 2, "sync")
    assert_equal(*(envs.reset(seed=1, options={"reset_mask": np.ones(2, bool), "V": 2}) for envs in (native, singles)))
    for mask in (np.array([True, False]), np.ones(3, bool)):
        with pytest.raises(InputError, match="reset_mask"):
            native.reset(options={"reset_mask": mask, "V": 3})
    assert native.get_attr("V") == singles.get_attr("V") == (2, 2)


def test_get_attr_gives_what_each_single_env_has():
    native, singles = gym.make_vec("CRAN-v0", 2), gym.make_vec("CRAN-v0", 2, "sync")
    assert_equal(trace(native, 0, 1), trace(singles, 0, 1))
    for name in ("rrh_positions_m", "ue_positions_m"):
        assert_equal(native.get_attr(name), singles.get_attr(name))
    for name in ("scenario", "action_space", "observation_space", "render_mode"):
        assert native.get_attr(name) == singles.get_attr(name)
    assert_equal(*([vars(state) for state in envs.get_attr("state")] for envs in (native, singles)))


def test_rgb_array_list_collects_the_frames_of_sync_mode():
    def frames(mode):
        envs = gym.make_vec("CRAN-v0", 1, mode, render_mode="rgb_array_list", max_episode_steps=1, n_rrh=2, n_ue=1)
        trace(envs, 0, 3)
        return envs.render(), envs.render()

    (collected,), (again,) = native = frames("vector_entry_point")
    assert (len(collected), again) == (2, [])
    assert_equal(native, frames("sync"))


def test_unseeded_envs_differ():
    csi = gym.make_vec("CRAN-v0", 2).reset()[0]["csi"]
    assert not np.allclose(csi[0], csi[1])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_of_a_batch_continues_identically(duplicate):
    envs = gym.make_vec("CRAN-v0", 3, max_episode_steps=4, **EVERYTHING)
    trace(envs, 0, 2)
    twin, actions = duplicate(envs), envs.action_space.sample()
    assert_equal([envs.step(actions) for _ in range(5)], [twin.step(actions) for _ in range(5)])


def test_one_bad_action_leaves_the_whole_batch_untouched():
    envs, untouched = (gym.make_vec("CRAN-v0", 3, max_episode_steps=3) for _ in range(2))
    assert_equal(trace(envs, 0, 2), trace(untouched, 0, 2))
    actions = envs.action_space.sample()
    with pytest.raises(InputError, match="NaN"):
        envs.step(actions * [[1], [1], [np.nan]])
    with pytest.raises(InputError, match=r"shape \(3, 225\)"):
        envs.step(actions[0])
    foretold, step = envs.simulate(actions), envs.step(actions)
    assert_equal(step, untouched.step(actions))
    assert_equal(foretold, (step[1], step[4]))


@pytest.mark.parametrize("keywords", [{"num_envs": 0}, {"num_envs": 2.5}, {"num_envs": None}, {"max_episode_steps": 0}])
def test_a_bad_count_is_refused(keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        gym.make_vec("CRAN-v0", **keywords)


@pytest.mark.parametrize("seed", [[1, 2], -1, [1, 2, "3"], [1, 2, [3]], np.zeros((3, 1), int)])
def test_bad_seeds_are_refused(seed):
    with pytest.raises(InputError, match="seed"):
        gym.make_vec("CRAN-v0", 3).reset(seed=seed)


def test_gymnasiums_vector_wrappers_work():
    wrappers = gym.wrappers.vector
    envs = wrappers.RecordEpisodeStatistics(gym.make_vec("CRAN-v0", 2, max_episode_steps=3))
    steps = trace(wrappers.FlattenObservation(envs), 0, 7)
    assert steps[7][4]["episode"]["r"][1] == pytest.approx(sum(step[1][1] for step in steps[5:]))
    # Apart, because in older Gymnasium these two wrappers do not work together on any env.
    steps = trace(wrappers.DictInfoToList(gym.make_vec("CRAN-v0", 2, max_episode_steps=3)), 0, 7)
    assert steps[7][4][1]["backlog_mbit"].shape == (6,)


@pytest.mark.parametrize("env_id", ["CRAN-v0", "CRAN-Activation-v0"])
def test_a_large_batch_gives_the_same_on_any_number_of_threads(env_id):
    def last_step(threads):
        cran_gym.set_num_threads(threads)
        try:
            envs = gym.make_vec(env_id, 800, scenario="mobile", ue_antennas=2, n_rrh=3, n_ue=2)
            envs.action_space.seed(0)
            return trace(envs, 0, 3)[-1]
        finally:
            cran_gym.set_num_threads(None)

    np.testing.assert_equal(last_step(1), last_step(3))
