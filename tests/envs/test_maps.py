"""The observation and action maps."""

import numpy as np
import plain_physics
import pytest
from env_helpers import started
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

from cran_gym import InputError, Scenario, State, decode_observation, encode_action, encode_observation
from cran_gym.envs.observations import observation_space

WAKEUP = Scenario(wakeup_power_w=10)


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_state(*batch):
    rng = np.random.default_rng(0)
    return State(
        rng.exponential(size=(*batch, 6)), 30 * complex_normal(rng, *batch, 6, 1, 9, 2), rng.random((*batch, 9)) < 0.5
    )


def test_the_observation_is_the_documented_map():
    state = random_state()
    observation = encode_observation(state, WAKEUP)
    z = state.channel / abs(state.channel) * np.log1p(abs(state.channel)) / 4
    assert_allclose(observation["qsi"], np.log1p(state.queues), 1e-7)
    assert_allclose(observation["csi"].reshape(6, 1, 9, 2, 2), np.stack([z.real, z.imag], axis=-1), 1e-7)
    assert_equal(observation["active"], state.active)
    assert encode_observation(state, Scenario()).keys() == {"qsi", "csi"}


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    shape=st.tuples(st.integers(1, 12), st.integers(1, 3), st.integers(1, 12), st.integers(1, 4)),
    snr_db=st.floats(-20, 80) | st.floats(-250, 250),
    most_mbit=st.sampled_from([0, 1e-9, 1, 1e3, 1e6, 1e15]),
    seed=st.integers(0, 2**32),
)
def test_any_state_lies_in_the_space_and_decodes_to_itself(shape, snr_db, most_mbit, seed):
    rng = np.random.default_rng(seed)
    scenario = Scenario(n_ue=shape[0], ue_antennas=shape[1], n_rrh=shape[2], rrh_antennas=shape[3])
    channel = complex_normal(rng, *shape) * 10 ** (snr_db / 20) * (rng.random(shape) < 0.8)
    channel[-1] = channel[0]
    state = State(rng.uniform(0, most_mbit, shape[0]), channel)
    observation = encode_observation(state, scenario)
    assert observation in observation_space(scenario)
    decoded = decode_observation(observation, scenario)
    assert_allclose(decoded.queues, state.queues, 3e-6)
    assert_allclose(decoded.channel, state.channel, 3e-6)


def test_beyond_any_physical_value_the_observation_saturates_inside_its_space():
    observation = encode_observation(State(np.full(6, 1e300), np.full((6, 1, 9, 2), -1e100)), Scenario())
    assert observation in observation_space(Scenario())
    assert np.isfinite(decode_observation(observation, Scenario()).channel).all()


def test_an_overloaded_envs_observation_decodes_to_its_state():
    env = started(arrival_mbit=1e4)
    for _ in range(200):
        observation = env.step(env.action_space.low)[0]
    assert env.unwrapped.state.queues.min() > 1e6
    assert observation in env.observation_space
    assert_allclose(decode_observation(observation, env.unwrapped.scenario).queues, env.unwrapped.state.queues, 1e-6)
    assert_equal(observation, encode_observation(env.unwrapped.state, env.unwrapped.scenario))


def test_a_batch_is_mapped_item_by_item():
    states = random_state(3)
    batch = encode_observation(states, WAKEUP)
    one = encode_observation(State(states.queues[2], states.channel[2], states.active[2]), WAKEUP)
    assert_equal({name: part[2] for name, part in batch.items()}, one)
    assert_equal(vars(decode_observation(batch, WAKEUP).select(2)), vars(decode_observation(one, WAKEUP)))
    beams = states.channel[:, :, 0]
    assert_equal(encode_action(states.active, beams, WAKEUP)[2], encode_action(states.active[2], beams[2], WAKEUP))


@pytest.mark.parametrize("size", [0.1, 100])
def test_an_encoded_action_means_its_beamformers_within_the_limits(size):
    scenario = Scenario(n_rrh=3, max_power_w=[1, 2, 5])
    active, beams = np.array([True, False, True]), size * complex_normal(np.random.default_rng(0), 6, 3, 2)
    action = encode_action(active, beams, scenario)
    assert action in started(scenario=scenario).action_space
    shrink = np.minimum(1, np.sqrt(scenario.rrh_max_power_w / (abs(beams) ** 2).sum(axis=(0, 2))))
    got_active, got_beams = plain_physics.decode(action, scenario)
    assert_equal(got_active, active)
    assert_allclose(got_beams, beams * (shrink * active)[:, None], 1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"qsi": np.full(6, -0.1)}, "outside its space"),
        ({"csi": np.full(216, np.nan)}, "NaN"),
        ({"qsi": np.zeros(5)}, "qsi must have shape"),
        ({"csi": np.zeros((2, 216))}, "csi must have shape"),
        ({"active": np.full(9, 0.5)}, "only 0 and 1"),
    ],
)
def test_a_bad_observation_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        decode_observation(encode_observation(random_state(), WAKEUP) | change, WAKEUP)


def test_the_wrong_kind_of_observation_gets_a_hint():
    observation = encode_observation(random_state(), Scenario())
    with pytest.raises(InputError, match=r"reset\(\) returns"):
        decode_observation((observation, {}), Scenario())
    with pytest.raises(InputError, match="no 'active'"):
        decode_observation(observation, WAKEUP)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"queues": -np.ones(6)}, "queues must be finite"),
        ({"channel": np.ones((6, 9, 2))}, r"channel must have shape \(6, 1, 9, 2\)"),
        ({"channel": np.full((6, 1, 9, 2), np.inf)}, "channel holds"),
        ({"active": [0, 3]}, "active must have shape"),
    ],
)
def test_a_bad_state_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        encode_observation(State(**vars(random_state()) | change), WAKEUP)


@pytest.mark.parametrize(("beams", "message"), [(np.full((6, 9, 2), np.nan), "NaN"), (np.ones((6, 18)), "shape")])
def test_bad_beamformers_are_refused(beams, message):
    with pytest.raises(InputError, match=message):
        encode_action(np.ones(9), beams, WAKEUP)
