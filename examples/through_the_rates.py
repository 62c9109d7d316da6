"""Train a small network to set each UE's power, by back-propagating through the rates. It needs the extra `rl`.

All RRHs stay on, and zero-forcing gives the beams' directions. The network chooses only each beam's amplitude.
"""

import gymnasium as gym
import torch

from cran_agents.differentiable import play
from cran_gym import decode_observation, encode_action

NUM_ENVS = 64
EPISODE_SLOTS = 50
STEPS = 300
SEED = 10_000_000  # Far from the seeds on which agents are compared.
# Progress is printed at this step of each episode, so that the lines can be compared.
PRINTED_STEP = 5
# These two keep the network's inputs within a few units of zero.
LONGEST_QUEUE_MBIT = 4
TYPICAL_LOG_NORM = -4


def choose_beams(network: torch.nn.Module, queues: torch.Tensor, channel: torch.Tensor) -> torch.Tensor:
    """Beams (B, I, K, M) in √W, for the queues (B, I) in Mbit and the channel (B, I, 1, K, M) of B envs."""
    B, I, _, K, M = channel.shape
    # UE i hears row i with an amplitude of 1, and no other UE hears it. A large norm means that this is hard to do.
    zero_forcing = torch.linalg.pinv(channel.reshape(B, I, K * M)).mT
    norms = zero_forcing.norm(dim=-1)
    directions = zero_forcing / norms[..., None]
    features = torch.stack([queues.clamp(max=LONGEST_QUEUE_MBIT), norms.log() - TYPICAL_LOG_NORM], dim=-1)
    amplitudes = network(features).exp()
    return (directions * amplitudes).reshape(B, I, K, M)


torch.manual_seed(0)
network = torch.nn.Sequential(torch.nn.Linear(2, 32), torch.nn.Tanh(), torch.nn.Linear(32, 1)).double()
optimiser = torch.optim.Adam(network.parameters(), lr=0.01)

envs = gym.make_vec("CRAN-v0", num_envs=NUM_ENVS, max_episode_steps=EPISODE_SLOTS)
scenario = envs.scenario
all_on = torch.ones(NUM_ENVS, scenario.n_rrh)
observation, _ = envs.reset(seed=SEED)

for step in range(STEPS):
    state = decode_observation(observation, scenario)
    queues = torch.tensor(state.queues)
    channel = torch.tensor(state.channel)
    beams = choose_beams(network, queues, channel)

    # The slot is played twice: in torch for the gradient, and then in the env for the next observation.
    slot = play(scenario, queues, channel, all_on, beams)
    reward_scale = queues.mean(dim=1).clamp(min=1)  # An env with long queues must not drown the others.
    loss = (-slot.reward / reward_scale).mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()

    action = encode_action(all_on.numpy(), beams.detach().numpy(), scenario)
    observation, *_ = envs.step(action)

    step_of_episode = step % (EPISODE_SLOTS + 1)  # After an episode's last slot, one more step resets the envs.
    if step_of_episode == PRINTED_STEP:
        print(f"step {step}: cost {slot.cost_w.mean():.1f} W, of which power {slot.power_w.mean():.1f} W")
