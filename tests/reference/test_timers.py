import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from cran_agents import make_agent
from cran_agents.reference.timers.settings import OPTIONS
from cran_gym import InputError, Scenario, State, encode_observation, make_scenario
from cran_gym.state import DEEP, LIGHT, MICRO, TRANSMIT

TWO_BY_TWO = {"n_rrh": 2, "n_ue": 2}


def play(scenario, layouts, slots, warm_up, **options):
    """The mean cost, and the share of the data that was late."""
    envs = gym.make_vec("CRAN-Sleep-v0", layouts, scenario=scenario, max_episode_steps=-1)
    agent, totals = make_agent("timers", envs, **options), np.zeros(3)
    observation, _ = envs.reset(seed=500)
    for slot in range(warm_up + slots):
        observation, _, _, _, info = envs.step(agent.predict(observation)[0])
        if slot >= warm_up:
            totals += info["cost_w"].mean(), info["late_mbit"].sum(), info["arrivals_mbit"].sum()
    return totals[0] / slots, totals[1] / totals[2]


def command(preset, level, mbit=0.0, left=1, quiet=0, **options):
    """Two RRHs at `level` and two UEs, of which the first may have a packet. Only RRH 0 is near them."""
    scenario, gain = make_scenario(preset, **TWO_BY_TWO), np.array([[1e4, 0.1], [1e4, 0.1]])
    queues = np.array([mbit, 0.0])
    state = State(
        queues,
        np.sqrt(gain)[:, None, :, None] * np.ones(scenario.channel_shape),
        level=np.array(level),
        ramp_slots=np.zeros(2),
        idle_slots=np.zeros(2),
        deadline_slots=np.array([left, scenario.deadline_slots]),
        needed_rate=queues / scenario.mbit_per_rate / left,
        quiet_slots=np.full(2, quiet),
        mean_gain=gain,
    )
    return make_agent("timers", scenario, **options).predict(encode_observation(state, scenario))[0].tolist()


@pytest.mark.parametrize(("preset", "most_w", "slots"), [("ftp", 5.7, 800), ("mixed", 10.4, 500), ("xr", 16.4, 200)])
def test_timers_is_cheap_and_on_time_on_its_tasks(preset, most_w, slots):
    cost_w, late = play(preset, 12, slots, slots // 4)
    assert cost_w < most_w
    assert late < 0.01


def test_a_fresh_file_is_held_and_its_rrh_wakes_in_time_to_send_it():
    assert command("ftp", [DEEP, DEEP], 4, left=200) == [DEEP, DEEP]
    assert command("ftp", [DEEP, DEEP], 4, left=200, hold=False) == [MICRO, DEEP]
    # The ramp takes 25 slots, and the file 28 at the highest rate.
    assert command("ftp", [DEEP, DEEP], 4, left=25 + 28) == [MICRO, DEEP]
    assert command("ftp", [MICRO, DEEP], 4, left=28) == [TRANSMIT, DEEP]


def test_a_price_on_delay_ends_the_holding():
    assert command(make_scenario("ftp", delay_price_w=0.25), [DEEP, DEEP], 4, left=200) == [MICRO, DEEP]


def test_an_rrh_that_urgent_ues_need_stays_out_of_deep_sleep_and_expects_their_frames():
    assert command("ftp", [MICRO, MICRO]) == [DEEP, DEEP]
    assert command("xr", [MICRO, MICRO]) == [LIGHT, DEEP]
    assert command("xr", [LIGHT, DEEP], quiet=16, frame_hold=0) == [MICRO, DEEP]
    assert command("xr", [LIGHT, DEEP], quiet=16, frame_hold=1) == [LIGHT, DEEP]


def test_idle_timers_delay_each_step_down():
    assert command("ftp", [MICRO, MICRO], deep_after=1, light_after=0) == [LIGHT, LIGHT]
    assert command("ftp", [MICRO, MICRO], deep_after=1, light_after=1) == [MICRO, MICRO]


def test_data_is_given_up_where_losing_it_is_cheaper_than_sending_it():
    assert command("xr", [MICRO, DEEP], 0.5, left=3)[0] == TRANSMIT
    assert command(make_scenario("xr", loss_price_w=0.1), [MICRO, DEEP], 0.5, left=3)[0] != TRANSMIT


def test_an_action_depends_on_its_own_observation_alone():
    envs = gym.make_vec("CRAN-Sleep-v0", 3, scenario="mixed")
    batched = make_agent("timers", envs)
    singles = copy.deepcopy(batched), pickle.loads(pickle.dumps(batched))
    observation, _ = envs.reset(seed=0)
    for slot in range(120):
        actions = batched.predict(observation)[0]
        assert envs.action_space.contains(actions)
        for b in range(3):
            alone = singles[slot % 2].predict({key: value[b] for key, value in observation.items()})[0]
            assert np.array_equal(alone, actions[b])
        observation = envs.step(actions)[0]


@pytest.mark.parametrize(
    "fields",
    [
        {"n_rrh": 1, "n_ue": 1, "xr_ues": 1, "area_m": 50},
        {"n_rrh": 14, "n_ue": 6, "rrh_antennas": 2, "ue_antennas": 2},
        {"sleep_power_w": None},
        {"ramp_slots": (1, 2)},
        {"deadline_slots": 100},
        {"csi_error": 0.003},
        {"speed_mps": 30},
        {"traffic": "poisson", "rate_cap": None},
    ],
    ids=str,
)
def test_timers_is_on_time_on_tasks_that_it_was_not_tuned_for(fields):
    assert play(make_scenario("mixed", **fields), 4, 300, 50)[1] < 0.02


def test_every_default_lies_in_its_range():
    for name, (least, most, *defaults) in OPTIONS.items():
        assert all(least <= default <= most for default in defaults if default is not None), name


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (Scenario(), {}, "every UE needs one. Set deadline_slots"),
        (Scenario(xr_ues=2), {}, "every UE needs one"),
        (Scenario(deadline_slots=5), {"deep_after": 1}, "has no sleep levels"),
        (make_scenario("ftp"), {"urgent_lead": 0.1}, "has no urgent UEs"),
        (make_scenario("xr"), {"batch_tail": 0.1}, "has no patient UEs"),
        (make_scenario("xr"), {"crowdng": 1}, "Did you mean 'crowding'"),
        (make_scenario("xr"), {"trust_fading": 2}, "trust_fading must be from 0 to 1"),
        (make_scenario("xr"), {"crowding": float("nan")}, "crowding must be a finite number"),
        (make_scenario("xr"), {"hold": 0}, "hold must be True or False"),
    ],
)
def test_what_cannot_apply_is_refused_by_name(scenario, options, message):
    with pytest.raises(InputError, match=message):
        make_agent("timers", scenario, **options)
