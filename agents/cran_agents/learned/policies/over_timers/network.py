"""The layers of the network `sleep`, with the rule's advice among their inputs, and a price for each UE."""

from typing import Any

import numpy as np
import torch
from torch import nn

from cran_agents.learned.env_profiles import RAW
from cran_agents.learned.policies.adapter import EnvAdapter
from cran_agents.learned.policies.arrays import Array, relu, to_numpy
from cran_agents.learned.policies.network import Plan, Task
from cran_agents.learned.policies.over_timers.adapter import OverTimersAdapter
from cran_agents.learned.policies.over_timers.advice import NETWORK_ADVICE, RRH_ADVICE, UE_ADVICE
from cran_agents.learned.policies.over_timers.option_fit import OptionFit
from cran_agents.learned.policies.sb3 import StateValue
from cran_agents.learned.policies.sleep.features import FEATURES, NETWORK, RRH, UE
from cran_agents.learned.policies.sleep.network import UE_WIDTH, Sleeper

_PRICE_WIDTH = 16


class OverTimers(Sleeper):
    """Untrained, it follows `priced-timers`, apart from its random tries. Only training uses its `state_value`."""

    features = f"{FEATURES} and advice-1"
    adapter_type = OverTimersAdapter
    envs = (RAW,)
    only_algo = "twin-ppo"
    by_cost = True
    is_always_sampled = True
    input_sizes = UE.size + UE_ADVICE.size, RRH.size + RRH_ADVICE.size, NETWORK.size + NETWORK_ADVICE.size
    steps_factor = 100

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.price_of_own = nn.Linear(UE_WIDTH, _PRICE_WIDTH)
        self.price_of_all = nn.Linear(self.summary_size, _PRICE_WIDTH, bias=False)
        self.price = nn.Linear(_PRICE_WIDTH, 1)
        for weight in self.price.parameters():
            weight.data.zero_()
        # A factor on all logits, which training raises towards its end.
        self.sharpness = nn.Parameter(torch.ones(1), requires_grad=False)
        self.state_value = StateValue(self)
        self.option_fit = OptionFit()

    def enter(self, task: Task) -> None:
        super().enter(task)
        if hasattr(self, "option_fit"):  # It is missing only while the network is being built.
            self.fit_rule(self.adapter)

    def load_state_dict(self, *arguments: Any, **keywords: Any) -> Any:
        result = super().load_state_dict(*arguments, **keywords)
        self.fit_rule(self.adapter)
        return result

    def fit_rule(self, adapter: EnvAdapter) -> None:
        """Give the adapter the rule with the options that today's weights choose for its scenario."""
        assert isinstance(adapter, OverTimersAdapter)
        adapter.follow(self.option_fit.rule_for(adapter.scenario))

    def forward(self, observation: dict[str, Array]) -> Plan:
        """The plan's `levels` are the logarithms (B, I) of the factors on the prices."""
        plan = super().forward(observation)
        # The price of a UE without data changes nothing, and would only add noise to the gradient.
        return plan._replace(logits=plan.logits * self.sharpness, levels=plan.levels * observation["waits"])

    def explore(self, observation: dict[str, Array]) -> tuple[Plan, Array]:
        """A plan whose choices are drawn at random, and the logarithm (B,) of their probability."""
        plan = self(observation)
        chances = torch.distributions.Categorical(logits=plan.logits)
        drawn = chances.sample()
        certain = torch.nn.functional.one_hot(drawn, plan.logits.shape[2]).to(plan.logits)
        return plan._replace(logits=certain), chances.log_prob(drawn).sum(1)

    def action(self, plan: Plan) -> np.ndarray:
        return np.concatenate([to_numpy(plan.logits).argmax(2), to_numpy(plan.levels)], 1)

    def _for_each_ue(self, ue_tokens: Array, summary: Array) -> Array:
        return self.price(relu(self.price_of_own(ue_tokens) + self.price_of_all(summary)[:, None]))[..., 0]
