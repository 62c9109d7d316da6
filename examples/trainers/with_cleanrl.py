"""PPO as a single script in CleanRL's manner."""

import gymnasium as gym
import torch
from common import ACTIONS, ENV_ID, SCENARIO, SEED, flatten, mlp, score
from torch.distributions import Categorical

UPDATES = 40
ROLLOUT_STEPS = 16
EPOCHS = 4
MINIBATCH_SIZE = 256
CLIP_RANGE = 0.2

envs = gym.make_vec(ENV_ID, num_envs=64, discrete=True, **SCENARIO)
actor = mlp(ACTIONS)
critic = mlp(1)
optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=3e-3)
observation, _ = envs.reset(seed=SEED)
episode_ended = False

for _ in range(UPDATES):
    # Play.
    rollout = []
    for _ in range(ROLLOUT_STEPS):
        inputs = flatten(observation)
        with torch.no_grad():
            policy = Categorical(logits=actor(inputs))
            action = policy.sample()
            value = critic(inputs)[:, 0]
        observation, reward, _, truncated, _ = envs.step(action.numpy())
        if not episode_ended:  # The step after an episode's end only resets the envs.
            step = {
                "inputs": inputs,
                "action": action,
                "log_prob": policy.log_prob(action),
                "value": value,
                "reward": torch.as_tensor(reward).float(),
            }
            rollout.append(step)
        episode_ended = truncated.all()

    # With a discount of 0, an action's return is just its reward.
    samples = {key: torch.cat([step[key] for step in rollout]) for key in rollout[0]}
    advantage = samples["reward"] - samples["value"]
    samples["advantage"] = advantage / advantage.std()

    # Learn.
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(advantage)).split(MINIBATCH_SIZE):
            minibatch = {key: values[rows] for key, values in samples.items()}
            policy = Categorical(logits=actor(minibatch["inputs"]))
            ratio = (policy.log_prob(minibatch["action"]) - minibatch["log_prob"]).exp()
            clipped_ratio = ratio.clamp(1 - CLIP_RANGE, 1 + CLIP_RANGE)
            policy_loss = -torch.min(ratio * minibatch["advantage"], clipped_ratio * minibatch["advantage"])
            value_error = critic(minibatch["inputs"])[:, 0] - minibatch["reward"]
            loss = (policy_loss + value_error.square() / 2).mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()

score("cleanrl", actor)
