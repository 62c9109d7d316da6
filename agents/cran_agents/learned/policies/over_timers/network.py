"""The layers of the network `sleep`, with the rule's advice among their inputs, and a price for each UE."""

from torch import nn

from cran_agents.learned.policies.arrays import Array, relu
from cran_agents.learned.policies.correcting import Correcting
from cran_agents.learned.policies.network import Plan, Task
from cran_agents.learned.policies.over_timers.adapter import OverTimersAdapter
from cran_agents.learned.policies.over_timers.advice import NETWORK_ADVICE, RRH_ADVICE, UE_ADVICE
from cran_agents.learned.policies.sleep.features import FEATURES, NETWORK, RRH, UE
from cran_agents.learned.policies.sleep.network import UE_WIDTH, Sleeper

_PRICE_WIDTH = 16


class OverTimers(Correcting, Sleeper):
    """Untrained, it follows `priced-timers`, apart from its random tries."""

    features = f"{FEATURES} and advice-1"
    adapter_type = OverTimersAdapter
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

    def forward(self, observation: dict[str, Array]) -> Plan:
        """The plan's `levels` are the logarithms (B, I) of the factors on the prices."""
        plan = super().forward(observation)
        # The price of a UE without data changes nothing, and would only add noise to the gradient.
        return plan._replace(levels=plan.levels * observation["waits"])

    def _for_each_ue(self, ue_tokens: Array, summary: Array) -> Array:
        return self.price(relu(self.price_of_own(ue_tokens) + self.price_of_all(summary)[:, None]))[..., 0]
