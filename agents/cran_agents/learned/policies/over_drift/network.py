"""The weights of `learned-drift`. Each is shared by all RRHs or by all UEs, so they serve any K and I."""

from torch import nn

from cran_agents.learned.env_profiles import RAW
from cran_agents.learned.policies import price_features
from cran_agents.learned.policies.arrays import Array, compiled, library, pool, relu
from cran_agents.learned.policies.network import Network, Plan, Task
from cran_agents.learned.policies.over_drift.adapter import RANGE, OverDriftAdapter
from cran_agents.learned.policies.over_drift.features import N_LINKS, RRH, UE_ADVICE

_WIDTH = 32
_MESSAGE_WIDTH = 8
_INPUTS = "ues", "rrhs", "links", "links_of_ues"


class OverDrift(Network):
    """The UEs send the RRHs a message, and the RRHs answer. Untrained, it has the prices of `priced-drift`."""

    features = "over-drift-1"
    adapter_type = OverDriftAdapter
    envs = (RAW,)
    any_size = True
    runs_in_numpy = True
    by_cost = True
    only_algo = "margins"
    summary_size = 4 * _WIDTH

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        heard_size = N_LINKS * _MESSAGE_WIDTH
        self.read_ue = nn.Linear(price_features.UE.size + UE_ADVICE.size, _WIDTH)
        self.from_ue = nn.Linear(_WIDTH, _MESSAGE_WIDTH)
        self.read_rrh = nn.Linear(RRH.size + heard_size, _WIDTH)
        self.from_rrh = nn.Linear(_WIDTH, _MESSAGE_WIDTH)
        self.context = nn.Linear(self.summary_size, 2 * _WIDTH, bias=False)
        self.ue = nn.Linear(_WIDTH + heard_size, _WIDTH)
        self.rrh = nn.Linear(_WIDTH, _WIDTH)
        self.ue_choices = nn.Linear(_WIDTH, 2)
        self.rrh_choice = nn.Linear(_WIDTH, 1)
        for weight in (*self.ue_choices.parameters(), *self.rrh_choice.parameters()):
            weight.data.zero_()

    def forward(self, observation: dict[str, Array]) -> Plan:
        choices, summary = self._layers(*(observation[key] for key in _INPUTS))
        # The solver chooses the RRHs, so the plan has no switches.
        return Plan(logits=choices[:, :0], levels=choices, summary=summary)

    @compiled
    def _layers(self, ues: Array, rrhs: Array, links: Array, links_of_ues: Array) -> tuple[Array, Array]:
        xp = library(ues)
        B, K, _, I = links.shape
        ues = relu(self.read_ue(ues))
        from_ues = links.reshape(B, K * N_LINKS, I) @ self.from_ue(ues)
        rrhs = relu(self.read_rrh(xp.concatenate([rrhs, from_ues.reshape(B, K, -1)], 2)))
        from_rrhs = links_of_ues.reshape(B, I * N_LINKS, K) @ self.from_rrh(rrhs)
        summary = xp.concatenate([pool(ues), pool(rrhs)], 1)
        context = self.context(summary)[:, None]
        ues = relu(self.ue(xp.concatenate([ues, from_rrhs.reshape(B, I, -1)], 2)) + context[..., :_WIDTH])
        rrhs = relu(self.rrh(rrhs) + context[..., _WIDTH:])
        choices = xp.concatenate([self.ue_choices(ues).reshape(B, -1), self.rrh_choice(rrhs)[..., 0]], 1)
        return choices / RANGE, summary
