import copy
import pickle

import gymnasium as gym
import numpy as np
import plain_physics
import pytest
from gymnasium.utils.env_checker import data_equivalence

from cran_gym import InputError, assess, encode_action, make_scenario, solve_beams


def silent(**fields):
    env = gym.make("CRAN-Sleep-v0", n_rrh=1, n_ue=1, arrival_mbit=0, **fields).unwrapped
    env.reset(seed=0)
    return env


@pytest.mark.parametrize(
    ("commands", "watts"),
    [
        ([1, 0, 1, 0], [2.5, 5.5, 2.5, 5.5]),
        ([2] * 5, [2.0] * 3 + [1.25] * 2),
        ([0] + [3] * 27, [5.5] + [1.05] * 25 + [0.05] * 2),
        ([2, 0, 3, 2], [2.0] * 3 + [1.25]),  # A ramp ignores commands.
        ([2] * 3 + [0] * 4, [2.0] * 6 + [5.5]),  # It can transmit in the slot after the ramp.
        ([3] * 25 + [0] * 26, [1.05] * 50 + [5.5]),
        ([2] * 4 + [3] * 26, [2.0] * 3 + [1.25] + [1.05] * 25 + [0.05]),  # Light to deep is a deep ramp.
        ([3] * 25 + [2] * 25 + [1, 2], [1.05] * 50 + [2.5, 2.0]),  # Any shallower level wakes into micro sleep.
    ],
)
def test_scripted_commands_draw_these_powers(commands, watts):
    env = silent()
    assert [env.step([command])[4]["power_w"] for command in commands] == pytest.approx(watts)


def test_info_and_state_count_a_ramp_down():
    env, seen = silent(), []
    for command in [2, 2, 2, 2, 0, 0, 0, 0]:
        info = env.step([command])[4]
        seen.append([each[0] for each in (info["level"], info["ramp_slots"], env.state.level, env.state.ramp_slots)])
    falling, waking = [[2, -3, 2, -2], [2, -2, 2, -1], [2, -1, 2, 0]], [[2, 3, 2, 2], [2, 2, 2, 1], [2, 1, 1, 0]]
    assert seen == [*falling, [2, 0, 2, 0], *waking, [0, 0, 0, 0]]


class OnePacket:
    def __init__(self, scenario, rng):
        self.sizes = iter([0.0, 1.0] + [0.0] * 50)

    def __call__(self):
        return [next(self.sizes)]


@pytest.mark.parametrize("deadline", [1, 4])
def test_data_of_slot_t_can_leave_until_slot_t_plus_d_and_is_late_there(deadline):
    env = gym.make("CRAN-Sleep-v0", n_rrh=1, n_ue=1, area_m=10, traffic=OnePacket, deadline_slots=deadline)
    env.reset(seed=0)
    infos = [env.step([0])[4] for _ in range(8)]
    assert [info["served_mbit"][0] for info in infos] == pytest.approx(
        [0, 0] + [0.148] * deadline + [0] * (6 - deadline)
    )
    assert [info["cost"] for info in infos] == pytest.approx(np.eye(8)[1 + deadline] * (1 - 0.148 * deadline))
    last = infos[1 + deadline]
    assert last["cost_w"] == pytest.approx(last["power_w"] + 300 * (1 - 0.148 * deadline) / 0.01)


@pytest.mark.parametrize(("deadline", "lost_mbit"), [(6, 1.0), (7, 0.0)])
def test_a_packet_that_lacks_its_tail_is_priced_whole(deadline, lost_mbit):
    fields = {"n_rrh": 1, "n_ue": 1, "area_m": 10, "traffic": OnePacket, "deadline_slots": deadline}
    env = gym.make("CRAN-Sleep-v0", late_unit="packet", **fields)
    env.reset(seed=0)
    infos = [env.step([0])[4] for _ in range(10)]
    assert sum(info["late_mbit"][0] for info in infos) == pytest.approx(max(1 - 0.148 * deadline, 0))
    assert sum(info["cost"] for info in infos) == lost_mbit
    assert sum(info["cost_w"] - info["power_w"] for info in infos) == pytest.approx(300 * lost_mbit / 0.01)


def test_late_unit_is_refused_without_deadlines():
    with pytest.raises(InputError, match="late_unit would have no effect"):
        make_scenario("paper", late_unit="packet")


@pytest.mark.parametrize(
    "fields",
    [
        {"scenario": "mixed", "arrival_mbit": 0.05},
        {"scenario": "mixed-frames", "arrival_mbit": 0.05},
        {"scenario": "xr-frames", "admission_mbit": 0.55},
        {"scenario": "paper", "sleep_power_w": [2, 1, 0], "deadline_slots": 3, "late_unit": "packet"},
        {"scenario": "xr", "ramp_slots": [1, 2], "wakeup_power_w": 3, "admission_mbit": 0.55, "fronthaul_bps": 4e8},
        {"scenario": "bursty", "sleep_power_w": [2, 1, 0], "deadline_slots": [1, 2, 3, 9, 40, 70], "ue_antennas": 2},
        {"scenario": "paper", "sleep_power_w": [2, 1, 0], "xr_ues": 2, "csi_error": 0.1},
    ],
)
def test_random_actions_agree_with_a_plain_second_version(fields):
    env, rng = gym.make("CRAN-v0", **fields).unwrapped, np.random.default_rng(1)
    env.reset(seed=3)
    s, balance, late = env.scenario, 0, 0
    rrhs = [plain_physics.PlainRrh(s) for _ in range(s.n_rrh)]
    queues = [plain_physics.PlainQueue(deadline, s.admission_mbit) for deadline in s.ue_deadline_slots]
    for slot in range(260):
        state, action = env.state, rng.uniform(-1, 1, env.action_space.shape)
        commands = rng.choice(4, s.n_rrh, p=[0.8, 0.14, 0.05, 0.01])
        action[: s.n_rrh] = np.array([0.5, -0.2, -0.5, -0.9])[commands]
        action[s.n_rrh :].reshape(s.n_ue, -1)[rng.random(s.n_ue) < 0.7] = 0
        _, reward, _, _, info = env.step(action)

        asleep_w = np.array([rrh.step(command) for rrh, command in zip(rrhs, commands, strict=True)], float)
        action[: s.n_rrh] = np.isnan(asleep_w)
        _, plain = plain_physics.play(s, state, *plain_physics.decode(action, s), info["arrivals_mbit"])
        given = zip(queues, plain["rates"] * s.mbit_per_rate, info["arrivals_mbit"], strict=True)
        moved = np.array([queue.step(slot, capacity, arrival) for queue, capacity, arrival in given]).T
        names = "served_mbit", "late_mbit", "refused_mbit", "backlog_mbit"
        np.testing.assert_allclose([info[name] for name in names], moved, atol=1e-8)
        np.testing.assert_allclose(info["rrh_power_w"], plain["rrh_power_w"] + np.nan_to_num(asleep_w))
        needed = [queue.needed_mbit(slot) / s.mbit_per_rate for queue in queues]
        np.testing.assert_allclose(env.state.needed_rate, needed, atol=1e-7)
        left = [queue.packets[0].last_slot - slot if queue.packets else queue.deadline for queue in queues]
        np.testing.assert_array_equal(env.state.deadline_slots, left)
        late_packets_mbit = sum(queue.late_packet_mbit(slot) for queue in queues)
        lost_mbit = moved[2].sum() + (late_packets_mbit if s.late_unit == "packet" else moved[1].sum())
        assert info["cost"] == pytest.approx(lost_mbit, abs=1e-8)
        priced = (s.delay_price_w * moved[3].sum() + s.loss_price_w * lost_mbit) / s.ue_arrival_mbit.sum()
        assert info["cost_w"] == pytest.approx(info["rrh_power_w"].sum() + priced)
        assert reward == -info["cost_w"] or s.reward != "cost"
        balance += info["arrivals_mbit"] - info["served_mbit"] - info["late_mbit"] - info["refused_mbit"]
        late += info["late_mbit"].sum()
        np.testing.assert_allclose(balance, info["backlog_mbit"], atol=1e-9)
    assert late > 0


def test_under_the_drift_reward_letting_data_expire_is_no_way_out():
    def mean_reward(action):
        env = gym.make("CRAN-Activation-v0", deadline_slots=2)
        env.reset(seed=0)
        return np.mean([env.step(action)[1] for _ in range(30)])

    assert mean_reward(np.zeros(9)) < mean_reward(np.ones(9)) - 30


def test_memory_follows_the_queued_packets_and_not_the_deadline():
    def size(deadline):
        env = gym.make("CRAN-Sleep-v0", deadline_slots=deadline).unwrapped
        env.reset(seed=0)
        for _ in range(150):
            env.step(np.ones(9))
        return len(pickle.dumps(env))

    assert size(100_000) == pytest.approx(size(200), abs=20)


def test_simulate_and_a_copy_foretell_the_step():
    env = gym.make("CRAN-Sleep-v0", scenario="mixed").unwrapped
    env.reset(seed=0)
    for slot in range(40):
        action = np.roll([0, 0, 0, 0, 0, 1, 1, 2, 3], slot // 4)
        twin, foreseen = copy.deepcopy(env), env.simulate(action)[0]
        assert env.step(action)[1] == foreseen == twin.step(action)[1]


def test_assess_knows_the_levels():
    env = gym.make("CRAN-v0", scenario="xr").unwrapped
    env.reset(seed=0)
    action, on = np.zeros(env.action_space.shape), np.arange(9) < 5
    action[:2] = -0.5, -1
    for _ in range(12):
        env.step(action)
    beams = solve_beams(env.scenario, env.state, on)
    assert beams[:, 2:5].any()
    assert not beams[:, :2].any()
    verdict, info = assess(env.scenario, env.state, on, beams), env.step(encode_action(on, beams, env.scenario))[4]
    assert info["level"].tolist() == [2, 3, 0, 0, 0, 1, 1, 1, 1]
    assert verdict.power_w == pytest.approx(info["power_w"])
    assert verdict.rates == pytest.approx(info["rates"], abs=1e-4)


class Fan:
    def __init__(self, scenario, rng):
        pass

    def __call__(self, slot):
        return slot.power_w + 2 * (slot.radiated_w > 0.5) + 7 * slot.woken


class DropAllThatWaits:
    def __init__(self, scenario, rng):
        pass

    def __call__(self, slot):
        served = np.minimum(slot.backlog_mbit, slot.capacity_mbit)
        return served, slot.backlog_mbit - served, slot.arrivals_mbit


def rollout(**fields):
    envs = gym.make_vec("CRAN-v0", 2, **fields)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    infos = [envs.step(envs.action_space.sample())[4] for _ in range(6)]
    return {name: np.array([info[name] for info in infos]) for name in infos[0]}


def test_a_users_power_model_sets_the_watts():
    own, usual = rollout(power_model=Fan), rollout()
    assert own["power_w"] == pytest.approx(usual["power_w"] + 2 * usual["n_active"] + 7 * usual["n_woken"])


def test_a_users_queue_model_can_do_what_a_deadline_of_one_slot_does():
    own, built_in = rollout(queue_model=DropAllThatWaits), rollout(deadline_slots=1)
    assert own["cost"].any()
    for name in ("backlog_mbit", "late_mbit", "cost_w", "drift"):
        assert own[name] == pytest.approx(built_in[name])


def test_a_queue_model_cannot_serve_more_than_the_link_carries():
    class Cheat(DropAllThatWaits):
        def __call__(self, slot):
            return slot.backlog_mbit, 0 * slot.backlog_mbit, slot.arrivals_mbit

    with pytest.raises(InputError, match=r"queue model Cheat.*no more than the capacity"):
        rollout(queue_model=Cheat)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"sleep_power_w": [2.5, 2.5, 0]}, "sleep_power_w must fall"),
        ({"sleep_power_w": [6, 1, 0]}, r"below every RRH's static_power_w \(5.5 W\)"),
        ({"sleep_power_w": [2, 1]}, "sleep_power_w should be a list of 3 numbers, for micro, light and deep sleep"),
        ({"ramp_slots": [0, 25]}, "ramp_slots should be from 1 to 100000"),
        ({"ramp_slots": [3, 10**6]}, "ramp_slots should be from 1 to 100000"),
        ({"ramp_slots": [2.5, 25]}, "ramp_slots should be a whole number"),
        ({"deadline_slots": 0}, "deadline_slots should be from 1 to 100000"),
        ({"deadline_slots": 0.2}, "deadline_slots should be from 1"),
        ({"deadline_slots": 10**9}, "deadline_slots should be from 1"),
        ({"deadline_slots": [10, 20]}, "deadline_slots has 2 values, but n_ue is 12"),
        ({"fronthaul_bps": 0}, "fronthaul_bps should be from 1"),
        ({"fronthaul_bps": 200}, "It is in bit/s"),
        ({"rate_cap": 0}, "rate_cap should be greater"),
        ({"xr_ues": 13}, "xr_ues is 13, but n_ue is only 12"),
        ({"carrier_hz": 3.5}, "carrier_hz must be from 5e8"),
        ({"path_loss_exponent": 3}, "path_loss_exponent would have no effect"),
        ({"sleep_power_w": None, "ramp_slots": [1, 2]}, "ramp_slots would have no effect"),
        ({"frames_per_s": 30}, "frames_per_s would have no effect"),
        ({"queue_model": DropAllThatWaits}, "deadline_slots would have no effect"),
    ],
)
def test_bad_fields_are_named_and_leave_the_env_as_it_was(fields, message):
    with pytest.raises(InputError, match=message):
        make_scenario("ftp", **fields)
    env = gym.make("CRAN-Sleep-v0").unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.reset(options=fields)
    assert env.scenario == make_scenario("ftp")
    assert env.step([1] * 9)[1] == -22.5


@pytest.mark.parametrize("action", [[4] * 9, [-1] * 9, [0.5] * 9, [np.nan] * 9, [0] * 8, [256] * 9, "sleep"])
def test_a_level_out_of_range_is_refused_and_changes_nothing(action):
    env = gym.make("CRAN-Sleep-v0").unwrapped
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match="The action"):
        env.step(action)
    assert data_equivalence(env.step([2] * 9), twin.step([2] * 9), exact=True)
