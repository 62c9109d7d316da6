"""What the networks have in common that correct the decisions of a hand-made agent."""

import numpy as np
import torch

from cran_agents.learned.env_profiles import RAW
from cran_agents.learned.policies.arrays import Array, to_numpy
from cran_agents.learned.policies.network import Network, Plan, Task
from cran_agents.learned.policies.sb3 import StateValue


class Correcting(Network):
    """Its action is a list of choices, which may be empty, and then continuous corrections that start at 0.

    It holds its own estimate of a state's value, which only training uses.
    """

    envs = (RAW,)
    any_size = True
    runs_in_numpy = True
    by_cost = True
    corrects_a_rule = True
    only_algo = "twin-ppo"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.state_value = StateValue(self)

    def explore(self, observation: dict[str, Array]) -> tuple[Plan, Array]:
        """A plan whose choices are drawn at random, and the logarithm (B,) of their probability."""
        plan = self(observation)
        chances = torch.distributions.Categorical(logits=plan.logits)
        drawn = chances.sample()
        certain = torch.nn.functional.one_hot(drawn, plan.logits.shape[2]).to(plan.logits)
        return plan._replace(logits=certain), chances.log_prob(drawn).sum(1)

    def action(self, plan: Plan) -> np.ndarray:
        return np.concatenate([to_numpy(plan.logits).argmax(2), to_numpy(plan.levels)], 1)
