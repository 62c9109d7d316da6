"""DQN with TorchRL."""

import torch
from common import ACTIONS, DISCOUNT, ENV_ID, KEYWORDS, SEED, Greedy, compare, mlp
from tensordict.nn import TensorDictSequential
from torchrl.collectors import Collector
from torchrl.data import LazyTensorStorage, ReplayBuffer
from torchrl.envs import GymEnv, default_info_dict_reader
from torchrl.modules import EGreedyModule, QValueActor
from torchrl.objectives import DQNLoss, HardUpdate

STEPS = 30_000
STEPS_PER_ROLLOUT = 1000
UPDATES_PER_ROLLOUT = 100

env = GymEnv(ENV_ID, array_info=True, **KEYWORDS)
env.set_info_dict_reader(default_info_dict_reader(["power_w"]))
env.set_seed(SEED)

network = mlp(ACTIONS)
actor = QValueActor(network, spec=env.action_spec)
loss = DQNLoss(actor, action_space=env.action_spec)
loss.make_value_estimator(gamma=DISCOUNT)
target = HardUpdate(loss, value_network_update_interval=100)
optimizer = torch.optim.Adam(loss.parameters(), lr=3e-3)
buffer = ReplayBuffer(storage=LazyTensorStorage(STEPS), batch_size=256)
explorer = TensorDictSequential(actor, EGreedyModule(env.action_spec, eps_init=0.2, eps_end=0.2))
collector = Collector(env, explorer, frames_per_batch=STEPS_PER_ROLLOUT, total_frames=STEPS)

for rollout in collector:
    buffer.extend(rollout)
    for _ in range(UPDATES_PER_ROLLOUT):
        losses = loss(buffer.sample())
        optimizer.zero_grad()
        losses["loss"].backward()
        optimizer.step()
        target.step()

print(f"While it explored, the policy last drew {rollout['next', 'power_w'].mean():.1f} W.")
compare("torchrl", Greedy(network))
