"""One policy for all RRHs, trained on the PettingZoo env by TorchRL's PPO."""

import numpy as np
import torch
from common import DISCOUNT, ENV_ID, SCENARIO, SEED, compare
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

from cran_agents import Team
from cran_gym import parallel_env

STEPS = 30_000
STEPS_PER_ROLLOUT = 500
EPOCHS = 10
# TorchRL puts the agents rrh_0, rrh_1, ... into one group, whose tensors have an axis of agents.
GROUP = "rrh"

team = parallel_env(ENV_ID, shaping=True, array_info=True, **SCENARIO)
env = PettingZooWrapper(team, categorical_actions=True, seed=SEED)
(inputs,) = team.observation_space("rrh_0").shape

# Both networks take one agent's observation, so all agents share their weights.
network = MLP(inputs, 2, num_cells=[64])
choose = TensorDictModule(network, [(GROUP, "observation")], [(GROUP, "logits")])
actor = ProbabilisticActor(
    choose,
    [(GROUP, "logits")],
    [env.action_key],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = TensorDictModule(MLP(inputs, 1, num_cells=[64]), [(GROUP, "observation")], [(GROUP, "value")])

loss = ClipPPOLoss(actor, critic, entropy_coeff=0.01, normalize_advantage=True)
loss.set_keys(
    action=env.action_key,
    reward=env.reward_key,
    value=(GROUP, "value"),
    done=(GROUP, "done"),
    terminated=(GROUP, "terminated"),
)
loss.make_value_estimator(gamma=DISCOUNT, lmbda=0.7)
optimizer = torch.optim.Adam(loss.parameters(), lr=3e-3)

for rollout in Collector(env, actor, frames_per_batch=STEPS_PER_ROLLOUT, total_frames=STEPS):
    with torch.no_grad():
        loss.value_estimator(rollout, params=loss.critic_network_params)
    for _ in range(EPOCHS):
        losses = loss(rollout)
        optimizer.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
        optimizer.step()


@torch.no_grad()
def act(observations: dict[str, np.ndarray]) -> dict[str, int]:
    """Each agent's most likely action."""
    return {agent: int(network(torch.as_tensor(seen)).argmax()) for agent, seen in observations.items()}


compare("team", Team(act, ENV_ID))
