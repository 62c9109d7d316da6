"""A network and a training method as a user would write them. Each takes one registry line."""

import gymnasium as gym
import torch

from cran_agents.learned.policies.network import Network, Plan
from cran_agents.learned.training.method import Method
from cran_agents.learned.training.shaping import shaped_reward


class QueuesOnly(Network):
    envs = ("CRAN-Activation-v0", "CRAN-Structured-v0")
    summary_size = 16

    def __init__(self, task):
        super().__init__(task)
        self.body = torch.nn.Linear(task.scenario.n_ue, self.summary_size)
        n_levels = task.scenario.n_ue if task.env_id == "CRAN-Structured-v0" else 0
        self.head = torch.nn.Linear(self.summary_size, task.scenario.n_rrh + n_levels)

    def forward(self, observation):
        summary = self.body(observation["qsi"]).tanh()
        logits, levels = self.head(summary).tensor_split([self.task.scenario.n_rrh], dim=1)
        return Plan(logits, levels, summary)


class Reinforce(Method):
    envs = ("CRAN-Activation-v0",)
    unused_settings = ("gamma", "reward")

    def learn(self, steps, generator, advance):
        envs = gym.make_vec(self.settings.env, self.n_envs, scenario=self.scenario, max_episode_steps=steps + 1)
        observation, _ = envs.reset(seed=self.layout_seeds(generator, self.n_envs))
        for _ in range(0, steps, self.n_envs):
            plan = self.policy({key: torch.as_tensor(value, device=self.device) for key, value in observation.items()})
            switches = torch.distributions.Bernoulli(logits=plan.logits)
            on = switches.sample()
            observation, *_, info = envs.step(on.cpu().numpy())
            reward = torch.tensor(shaped_reward(self.scenario, info, self.settings.delay_weight)).to(on)
            self.descend(-((reward - reward.mean()) * switches.log_prob(on).sum(1)).mean())
            advance(self.n_envs)
