"""Train a small network to set each UE's power, by back-propagating through the rates. It needs the extra `rl`."""

import gymnasium as gym
import torch

from cran_agents.differentiable import play
from cran_gym import decode_observation, encode_action

torch.manual_seed(0)
envs = gym.make_vec("CRAN-v0", num_envs=64, max_episode_steps=50)
scenario, on = envs.scenario, torch.ones(64, 9)
network = torch.nn.Sequential(torch.nn.Linear(2, 32), torch.nn.Tanh(), torch.nn.Linear(32, 1)).double()
optimiser = torch.optim.Adam(network.parameters(), lr=0.01)

observation, _ = envs.reset(seed=10_000_000)
for step in range(300):
    state = decode_observation(observation, scenario)
    queues, channel = torch.tensor(state.queues), torch.tensor(state.channel)
    zero_forcing = torch.linalg.pinv(channel.reshape(64, 6, 18)).mT  # a beam for each UE, which it hears as 1
    length = zero_forcing.norm(dim=-1)
    amplitude = network(torch.stack([queues.clamp(max=4), length.log() + 4], dim=-1)).exp()
    beams = (zero_forcing / length[..., None] * amplitude).reshape(64, 6, 9, 2)
    slot = play(scenario, queues, channel, on, beams)
    optimiser.zero_grad()
    (-slot.reward / queues.mean(dim=1).clamp(min=1)).mean().backward()  # Long queues must not drown the others.
    optimiser.step()
    observation, *_ = envs.step(encode_action(on.numpy(), beams.detach().numpy(), scenario))
    if step % 51 == 5:
        print(f"step {step}: cost {slot.cost_w.mean():.1f} W, of which power {slot.power_w.mean():.1f} W")
