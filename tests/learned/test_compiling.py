"""A network's NumPy copy runs as a recorded program, and gives what torch gives."""

import copy

import gymnasium as gym
import numpy as np
import pytest
import torch
from torch import nn

from cran_agents import make_agent
from cran_agents.learned.policies.arrays import compiled, in_numpy, library, like, pool, relu, softplus
from cran_agents.learned.policies.compiling.tracing import Compiled, record
from cran_agents.learned.policies.network import network_in
from cran_gym import make_scenario


class EveryStep(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.first = nn.Sequential(nn.Linear(5, width), nn.ReLU())
        self.second = nn.Linear(3 * width + 5, 3, bias=False)

    @compiled
    def forward(self, tokens, links):
        xp = library(tokens)
        hidden = self.first(tokens)
        mixed = relu(links @ hidden - pool(hidden, 2.0)[:, None, 1::2] / 3)
        joined = xp.concatenate([pool(mixed), hidden[:, -1], -tokens[:, 0]], 1)
        scores = self.second(joined) * like(tokens, np.array([1.0, -20.0, 50.0]))
        return xp.stack([softplus(scores), scores * scores], 2), mixed[:, :, :0]


def batches(size):
    rng = np.random.default_rng(0)
    return rng.normal(size=(size, 4, 5)).astype(np.float32), rng.normal(size=(size, 2, 4)).astype(np.float32)


@pytest.mark.parametrize("width", [1, 3, 8, 12, 23, 48, 101])
def test_a_program_gives_what_torch_gives_and_the_same_alone_as_in_a_batch(width):
    torch.manual_seed(width)
    module = EveryStep(width)
    forward = in_numpy(module).forward
    answer, empty = forward(*batches(7))
    assert all(forward._recorded.values())
    expected, _ = module(*map(torch.from_numpy, batches(7)))
    np.testing.assert_allclose(answer, expected.detach(), rtol=1e-3, atol=1e-4)
    assert empty.shape == (7, 2, 0)
    np.testing.assert_array_equal(forward(*(each[5:6] for each in batches(7)))[0], answer[5:6])


UNTRACEABLE = {
    "another function": lambda x: np.tanh(x),
    "another method": lambda x: x.clip(0, 1),
    "a look at a value": lambda x: x if x[0, 0, 0] > 0 else -x,
    "a sum over the batch": lambda x: x - x.sum(0),
    "a conversion": lambda x: np.asarray(x) * 2,
}


@pytest.mark.parametrize("kind", UNTRACEABLE)
def test_code_that_cannot_be_recorded_runs_as_it_is(kind):
    tokens, _ = batches(3)
    with pytest.raises((TypeError, AttributeError)):
        record(UNTRACEABLE[kind], [tokens.shape[1:]])
    np.testing.assert_array_equal(Compiled(UNTRACEABLE[kind])(tokens), UNTRACEABLE[kind](tokens))


def test_a_layer_takes_a_single_row_and_refuses_one_of_the_wrong_width():
    layers = nn.Sequential(nn.Linear(2, 3))
    expected = layers(torch.ones(2)).detach()
    np.testing.assert_allclose(in_numpy(layers)(np.ones(2, np.float32)), expected, atol=1e-6)
    with pytest.raises(ValueError, match="mismatch"):
        in_numpy(layers)(np.ones((1, 4), np.float32))


SHIPPED = {"ppo-structured": "paper", "ppo-activation": "paper", "ppo-wakeup": "wakeup", "pathwise-raw": "bursty"}


def agent_in_mid_episode(name, preset):
    agent = make_agent(name, make_scenario(preset))
    envs = gym.make_vec(agent.env_id, 6, scenario=preset)
    observation, _ = envs.reset(seed=0)
    for _ in range(4):
        observation, *_ = envs.step(agent.predict(observation)[0])
    return agent, observation


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_policy_plans_alike_in_compiled_code_and_in_torch(name):
    agent, observation = agent_in_mid_episode(name, SHIPPED[name])
    network = network_in(agent.policy)
    plan = in_numpy(network).forward(observation)
    expected = network({key: torch.from_numpy(value) for key, value in observation.items()})
    for part in ("logits", "levels", "summary"):
        np.testing.assert_allclose(getattr(plan, part), getattr(expected, part).detach(), atol=2e-4, rtol=1e-4)


def test_a_copy_of_an_agent_that_has_played_decides_alike():
    agent, observation = agent_in_mid_episode("ppo-structured", "paper")
    np.testing.assert_array_equal(copy.deepcopy(agent).predict(observation)[0], agent.predict(observation)[0])


def test_an_agent_follows_a_change_of_its_policys_weights():
    agent, observation = agent_in_mid_episode("ppo-structured", "paper")
    before, _ = agent.predict(observation)
    agent.policy.load_state_dict({name: -weight for name, weight in agent.policy.state_dict().items()})
    after, _ = agent.predict(observation)
    assert (after != before).any()
    np.testing.assert_allclose(after, agent.policy.predict(observation, deterministic=True)[0], atol=1e-5)
