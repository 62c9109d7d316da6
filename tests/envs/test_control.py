"""`CRAN-Control-v0`, where a step is a period of slots that a scheduler runs."""

import gymnasium as gym
import numpy as np
import pytest
from env_helpers import started
from numpy.testing import assert_allclose, assert_equal

from benchmarks.quality.control_rules import OpenControlInterface
from cran_gym import InputError, make_scenario
from cran_gym.envs.interfaces import ControlInterface
from cran_gym.envs.single import CranEnv
from cran_gym.scheduling.constants import network_constants
from cran_gym.scheduling.cover import order_of_use
from cran_gym.state import DEEP

CONTROL = "CRAN-Control-v0"
TASKS = ["ftp", "xr", "mixed"]
TWO_AWAKE = [1, 1, 0, 0, 0, 0, 0, 0, 0]


def lasting_actions(steps, seed=0):
    """Random switches (steps, 9), each held for long enough that deep ramps end."""
    return (np.random.default_rng(seed).random((steps // 6 + 1, 9)) < 0.4).repeat(6, axis=0)[:steps].astype(np.int8)


class SlotBySlot(ControlInterface):
    """The env does not trust a subclass, and so plays it through `decode`."""


@pytest.mark.parametrize(
    "fields",
    [
        *({"scenario": task} for task in TASKS),
        {"scenario": "mixed", "wakeup_power_w": 2, "admission_mbit": 1, "fronthaul_bps": 2e9},
        {"scenario": "paper", "sleep_power_w": [2, 1, 0.1], "ramp_slots": [2, 8]},
    ],
)
def test_the_compiled_period_is_the_same_as_its_slots_one_by_one(fields):
    compiled = started(CONTROL, seed=3, **fields)
    plain = CranEnv(interface_type=SlotBySlot, **fields)
    plain.reset(seed=3)
    served_mbit = 0
    for action in lasting_actions(40):
        observation, reward, _, _, info = compiled.step(action)
        plain_observation, plain_reward, _, _, plain_info = plain.step(action)
        assert_allclose(observation, plain_observation, atol=1e-4)
        assert reward == pytest.approx(plain_reward)
        for key in info:
            assert_allclose(info[key], plain_info[key], rtol=1e-6, atol=1e-9, err_msg=key)
        served_mbit += info["served_mbit"].sum()
    assert served_mbit > 1


@pytest.mark.parametrize("fields", [{"ue_antennas": 2}, {"csi_error": 0.01}, {"speed_mps": 1}])
def test_scenarios_without_a_compiled_period_serve_their_data_too(fields):
    env = started(CONTROL, scenario="xr", **fields)
    infos = [env.step([1, 1, 1, 1, 0, 0, 0, 0, 0])[4] for _ in range(15)]
    assert sum(info["served_mbit"].sum() for info in infos) > 0.7 * sum(info["arrivals_mbit"].sum() for info in infos)


@pytest.mark.parametrize("task", TASKS)
def test_it_meets_the_layout_fading_and_arrivals_of_the_other_ids(task):
    control = started(CONTROL, seed=5, scenario=task, period_slots=4)
    others = [started(env_id, seed=5, scenario=task) for env_id in ("CRAN-Sleep-v0", "CRAN-v0", "CRAN-Activation-v0")]
    for action in lasting_actions(12):
        control.step(action)
        arrivals = [info["arrivals_mbit"] for _, info in control.unwrapped.last_slots()]
        for other in others:
            assert_equal([other.step(other.action_space.sample())[4]["arrivals_mbit"] for _ in range(4)], arrivals)
            assert_equal(other.unwrapped.state.channel, control.unwrapped.state.channel)
            assert_equal(other.unwrapped.ue_positions_m, control.unwrapped.ue_positions_m)


def test_a_period_is_its_action_held_for_so_many_single_slots():
    long = started(CONTROL, scenario="mixed", period_slots=7)
    short = started(CONTROL, scenario="mixed", period_slots=1, max_episode_steps=-1)
    for action in lasting_actions(20):
        observation, reward, _, _, info = long.step(action)
        slots = [short.step(action) for _ in range(7)]
        infos = [slot[4] for slot in slots]
        assert_allclose(observation, slots[-1][0], atol=1e-5)
        assert reward == pytest.approx(-np.mean([each["cost_w"] for each in infos]))
        assert_allclose(info["served_mbit"], np.sum([each["served_mbit"] for each in infos], axis=0), atol=1e-9)
        assert_allclose(info["backlog_mbit"], infos[-1]["backlog_mbit"], atol=1e-9)
        assert_equal(info["active"], np.any([each["active"] for each in infos], axis=0))


def test_the_action_names_rrhs_in_order_of_use():
    env = gym.make(CONTROL, scenario="xr")
    _, info = env.reset(seed=1)
    order = info["rrh_order"]
    assert sorted(order) == list(range(9)) != list(order)
    sent = np.zeros(9, bool)
    for _ in range(12):
        info = env.step(TWO_AWAKE)[4]
        sent |= info["active"]
    assert_equal(info["rrh_order"], order)
    assert set(np.flatnonzero(sent)) == set(np.flatnonzero(info["level"] != DEEP)) == set(order[:2])


def test_the_first_rrhs_in_order_of_use_cost_far_less_than_the_last():
    def cost_w(action):
        envs = gym.make_vec(CONTROL, 16, scenario="xr")
        envs.reset(seed=0)
        return -np.mean([envs.step(np.tile(action, (16, 1)))[1] for _ in range(20)])

    assert cost_w(TWO_AWAKE) < 0.7 * cost_w(TWO_AWAKE[::-1])


@pytest.mark.parametrize("task", TASKS)
def test_the_order_of_use_does_not_depend_on_how_the_rrhs_are_numbered(task):
    """If many sets had the same strain, the ties would be broken by the RRHs' indices.

    A few ties remain, where the first RRH alone gives all urgent UEs the highest rate that counts.
    """
    envs = gym.make_vec(CONTROL, 100, scenario=task)
    envs.reset(seed=0)
    constants = network_constants(envs.scenario)
    order, _ = order_of_use(constants, envs.state.mean_gain)
    of_reversed, _ = order_of_use(constants, envs.state.mean_gain[:, :, ::-1].copy())
    assert (order == 8 - of_reversed)[:, :2].all(axis=1).mean() > 0.8


def test_two_rrhs_beside_two_groups_of_ues_come_before_the_one_between_them():
    gain = np.full((1, 12, 9), 1e-3)
    gain[0, :, 0] = 100  # RRH 0 is the best single one.
    gain[0, :6, 4] = gain[0, 6:, 7] = 1e4
    order, _ = order_of_use(network_constants(make_scenario("xr")), gain)
    assert set(order[0, :2]) == {4, 7}


def test_the_scheduler_holds_files_back_and_sleeps_lightly():
    env = started(CONTROL)
    levels = []
    for _ in range(100):
        env.step(TWO_AWAKE)
        levels += [info["level"][env.unwrapped.rrh_order[:2]] for _, info in env.unwrapped.last_slots()]
    transmit, _, light, deep = np.bincount(np.ravel(levels), minlength=4)
    assert light > transmit > deep == 0


def test_the_observation_shows_no_fading():
    class WithoutChannel(ControlInterface):
        def reset(self, slot):
            super().reset(slot)
            slot.channel[...] = 0

    env = CranEnv("mixed", interface_type=WithoutChannel)
    assert_equal(env.reset(seed=2)[0], gym.make(CONTROL, scenario="mixed").reset(seed=2)[0])


def test_the_env_in_which_timers_choice_is_scored_differs_only_in_what_it_shows():
    env = started(CONTROL, scenario="mixed")
    by_index = CranEnv("mixed", interface_type=OpenControlInterface)
    by_index.reset(seed=0)
    for awake in lasting_actions(20):
        assert by_index.step(awake)[1] == pytest.approx(env.step(awake[env.unwrapped.rrh_order])[1])


def test_a_discrete_actions_bits_are_the_switches():
    discrete = started(CONTROL, discrete=True)
    switches = started(CONTROL)
    for action in lasting_actions(12):
        assert_equal(discrete.step(action @ 2 ** np.arange(9)), switches.step(action))


def test_rendering_shows_the_slots_and_changes_nothing():
    drawn = started(CONTROL, scenario="xr", render_mode="rgb_array")
    plain = started(CONTROL, scenario="xr")
    first_frame = drawn.render()
    assert drawn.step(TWO_AWAKE)[1] == pytest.approx(plain.step(TWO_AWAKE)[1])
    assert (drawn.render() != first_frame).any()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scenario": "paper"}, "needs a scenario with sleep levels.*CRAN-Activation-v0"),
        ({"period_slots": 0}, "period_slots must be a whole number from 1 to 1000"),
        ({"period_slots": 2.5}, "period_slots must be"),
        ({"period_slots": True}, "period_slots must be"),
        ({"observation": "full"}, "observation of CRAN-Control-v0"),
        ({"shaping": "yes"}, "shaping should be True or False"),
    ],
)
def test_a_bad_keyword_is_refused_by_name(keywords, message):
    with pytest.raises(InputError, match=message):
        gym.make(CONTROL, **keywords)


def test_periods_that_would_fill_the_memory_are_refused():
    with pytest.raises(InputError, match="num_envs × period_slots"):
        gym.make_vec(CONTROL, 1000, period_slots=1000)
