"""What agents may not know yet must not change any key of the observation.

Each test plays two episodes that are the same until some slot, and differ from then on.
"""

import gymnasium as gym
import numpy as np
import pytest
from data_files import complex_normal

from cran_gym import decode_observation

pytestmark = pytest.mark.filterwarnings("ignore:channel_trace (holds the path loss|is the whole channel)")

SLOTS = 20
ENV_IDS = ["CRAN-v0", "CRAN-Activation-v0", "CRAN-Sleep-v0"]
# With sleep levels, deadlines and a price on waking, observations have every key.
TASK = {"scenario": "xr", "n_ue": 2, "n_rrh": 3, "rrh_antennas": 2, "wakeup_power_w": 1}
KEYS = {"qsi", "csi", "active", "level", "ramp", "idle", "deadline", "need", "quiet", "gain"}


def observations(env_id="CRAN-v0", silent_from=SLOTS, **fields):
    """Those of slots 0 to SLOTS, under random actions. From `silent_from` on, no RRH transmits."""
    env = gym.make(env_id, **TASK | fields)
    env.action_space.seed(0)
    seen = [env.reset(seed=0)[0]]
    for slot in range(SLOTS):
        action = env.action_space.sample()
        if slot >= silent_from:
            action[:] = {"CRAN-v0": -0.1, "CRAN-Activation-v0": 0, "CRAN-Sleep-v0": 1}[env_id]
        seen.append(env.step(action)[0])
    assert set(seen[0]) == KEYS
    return seen


def first_difference(one, other):
    """The first slot in which any key differs."""
    same = [all(np.array_equal(a[key], b[key]) for key in a) for a, b in zip(one, other, strict=True)]
    return same.index(False)


def changed_from(slot, values):
    return np.concatenate([values[:slot], 3 * values[slot:]])


def recorded_channels(fork):
    return {"channel_trace": {"array": changed_from(fork, 1e-5 * complex_normal(SLOTS + 1, 2, 1, 3, 2)), "start": 0}}


def recorded_mean_gains(fork):
    gains = changed_from(fork, 1e-10 * np.random.default_rng(0).uniform(1, 2, (SLOTS + 1, 2, 3)))
    return {"channel_trace": {"array": gains, "axes": "time,ue,rrh", "start": 0, "values": "gain"}}


def plugin_fading(fork):
    class Fading:
        def __init__(self, scenario, rng):
            self.slots = iter(changed_from(fork, complex_normal(SLOTS + 1, *scenario.channel_shape)))

        def __call__(self):
            return next(self.slots)

    return {"fading": Fading}


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("source", [recorded_channels, recorded_mean_gains, plugin_fading])
def test_a_change_of_the_channel_shows_after_the_delay_and_no_sooner(source, env_id):
    rng = np.random.default_rng(0)
    # The first case forks while the delay has yet to pass. RRHs fall silent, since queues rightly show what was served.
    for fork, delay in [(1, 4), (3, 0), *rng.integers(1, 6, (3, 2)).tolist()]:
        fields = {"csi_delay_slots": delay, "csi_error": rng.choice([0, 0.1]), "silent_from": fork}
        episodes = [observations(env_id, **source(slot), **fields) for slot in (fork, SLOTS + 1)]
        assert first_difference(*episodes) == fork + delay


@pytest.mark.parametrize("path_loss", ["power-law", "umi"])
@pytest.mark.parametrize("change", [{"speed_mps": 30}, {"shadowing_distance_m": 0.1}])
def test_motion_and_shadowing_show_after_the_delay_and_no_sooner(change, path_loss):
    fields = {"path_loss": path_loss, "shadowing_db": 6, "speed_mps": 10, "csi_delay_slots": 3, "silent_from": 0}
    assert first_difference(observations(**fields), observations(**fields | change)) == 1 + 3


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("fork", [0, 1, 5])
def test_arrivals_show_only_once_their_slot_has_been_played(fork, env_id):
    arrivals = np.random.default_rng(0).exponential(0.03, (SLOTS + 1, 2))

    def traffic(slot):
        class Traffic:
            def __init__(self, scenario, rng):
                self.slots = iter(np.concatenate([arrivals[:slot], 0 * arrivals[slot:]]))

            def __call__(self):
                return next(self.slots)

        return Traffic

    episodes = [observations(env_id, traffic=traffic(slot)) for slot in (fork, SLOTS + 1)]
    assert first_difference(*episodes) == fork + 1


@pytest.mark.parametrize("delay", [0, 2])
def test_a_recorded_channels_gain_tells_no_more_than_its_noisy_estimate(delay):
    fields = recorded_channels(0) | {"csi_error": 0.5, "csi_delay_slots": delay}
    scenario = gym.make("CRAN-v0", **TASK | fields).unwrapped.scenario
    for observation in observations(**fields):
        seen = decode_observation(observation, scenario)
        assert seen.mean_gain == pytest.approx((np.abs(seen.channel) ** 2).mean(axis=(1, 3)) / 1.5, rel=1e-4)


def test_the_true_state_has_the_present_mean_gains_and_the_observation_those_of_the_estimate():
    env = gym.make("CRAN-v0", **TASK, speed_mps=100, csi_delay_slots=2).unwrapped
    env.reset(seed=0)
    true_gains = [env.state.mean_gain]
    for _ in range(4):
        observation = env.step(env.action_space.sample())[0]
        true_gains.append(env.state.mean_gain)
    shown = decode_observation(observation, env.scenario).mean_gain
    assert shown == pytest.approx(true_gains[-3], rel=1e-5)
    assert shown != pytest.approx(true_gains[-1], rel=1e-3)
