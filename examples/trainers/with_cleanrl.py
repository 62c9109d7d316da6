"""PPO as a single script in CleanRL's manner."""

import gymnasium as gym
import torch
from common import ACTIONS, ENV_ID, SCENARIO, SEED, flatten, mlp, score
from torch.distributions import Categorical

envs = gym.make_vec(ENV_ID, 64, discrete=True, **SCENARIO)
actor, critic = mlp(ACTIONS), mlp(1)
optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 3e-3)
observation, _ = envs.reset(seed=SEED)
ended = False

for _ in range(40):
    rollout = []
    for _ in range(16):
        seen = flatten(observation)
        with torch.no_grad():
            choice = Categorical(logits=actor(seen))
            action, value = choice.sample(), critic(seen)[:, 0]
        observation, reward, _, truncated, _ = envs.step(action.numpy())
        if not ended:
            rollout.append((seen, action, choice.log_prob(action), value, torch.as_tensor(reward).float()))
        ended = truncated.all()

    seen, action, log_prob, value, reward = map(torch.cat, zip(*rollout, strict=True))
    advantage = (reward - value) / (reward - value).std()
    for _ in range(4):
        for rows in torch.randperm(len(seen)).split(256):
            ratio = (Categorical(logits=actor(seen[rows])).log_prob(action[rows]) - log_prob[rows]).exp()
            gain = torch.min(ratio * advantage[rows], ratio.clamp(0.8, 1.2) * advantage[rows])
            error = critic(seen[rows])[:, 0] - reward[rows]
            optimizer.zero_grad()
            (error.square() / 2 - gain).mean().backward()
            optimizer.step()
score("cleanrl", actor)
