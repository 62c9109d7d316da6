"""PPO as a single script in CleanRL's manner."""

import gymnasium as gym
import torch
from common import DISCOUNT, ENV_ID, SCENARIO, SEED, Switches, compare, mlp
from torch.distributions import Bernoulli, Independent

EPISODES = 40  # of each env
EPOCHS = 4
MINIBATCH_SIZE = 500
CLIP_RANGE = 0.2
GAE_LAMBDA = 0.7
ENTROPY_WEIGHT = 0.01

envs = gym.make_vec(ENV_ID, num_envs=64, shaping=True, **SCENARIO)
actor = mlp(envs.single_action_space.n)
critic = mlp(1)
optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=3e-3)
envs.reset(seed=SEED)


def policy_for(inputs: torch.Tensor) -> Independent:
    """A coin for each RRH."""
    return Independent(Bernoulli(logits=actor(inputs)), 1)


for _ in range(EPISODES):
    # Play. All envs of a batch are truncated together.
    rollout = []
    observation, _ = envs.reset()
    episode_ended = False
    while not episode_ended:
        inputs = torch.as_tensor(observation)
        with torch.no_grad():
            policy = policy_for(inputs)
            action = policy.sample()
            value = critic(inputs)[:, 0]
        observation, reward, _, truncated, _ = envs.step(action.numpy())
        step = {
            "inputs": inputs,
            "action": action,
            "log_prob": policy.log_prob(action),
            "value": value,
            "reward": torch.as_tensor(reward).float(),
        }
        rollout.append(step)
        episode_ended = truncated.all()

    # Estimate the advantages. An episode ends only because its time is up, so its last observation still has a value.
    next_value = critic(torch.as_tensor(observation))[:, 0].detach()
    advantage = torch.zeros_like(next_value)
    for step in reversed(rollout):
        surprise = step["reward"] + DISCOUNT * next_value - step["value"]
        advantage = surprise + DISCOUNT * GAE_LAMBDA * advantage
        step["advantage"] = advantage
        step["return"] = step["value"] + advantage
        next_value = step["value"]
    samples = {key: torch.cat([step[key] for step in rollout]) for key in rollout[0]}
    samples["advantage"] = (samples["advantage"] - samples["advantage"].mean()) / samples["advantage"].std()

    # Learn.
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(samples["action"])).split(MINIBATCH_SIZE):
            minibatch = {key: values[rows] for key, values in samples.items()}
            policy = policy_for(minibatch["inputs"])
            ratio = (policy.log_prob(minibatch["action"]) - minibatch["log_prob"]).exp()
            clipped_ratio = ratio.clamp(1 - CLIP_RANGE, 1 + CLIP_RANGE)
            policy_loss = -torch.min(ratio * minibatch["advantage"], clipped_ratio * minibatch["advantage"])
            value_error = critic(minibatch["inputs"])[:, 0] - minibatch["return"]
            loss = (policy_loss + value_error.square() / 2 - ENTROPY_WEIGHT * policy.entropy()).mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()

torch.save(actor.state_dict(), "ftp-1.pt")
compare("cleanrl", Switches(actor))
