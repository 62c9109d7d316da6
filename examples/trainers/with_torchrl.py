"""DQN with TorchRL."""

import torch
from common import ACTIONS, ENV_ID, SCENARIO, SEED, mlp, score
from torchrl.collectors import Collector
from torchrl.data import LazyTensorStorage, ReplayBuffer
from torchrl.envs import CatTensors, GymEnv, TransformedEnv, default_info_dict_reader
from torchrl.modules import QValueActor
from torchrl.objectives import DQNLoss, HardUpdate

STEPS = 8000
STEPS_PER_ROLLOUT = 1000
UPDATES_PER_ROLLOUT = 100

env = GymEnv(ENV_ID, discrete=True, array_info=True, **SCENARIO)
env.set_info_dict_reader(default_info_dict_reader(["power_w"]))
env = TransformedEnv(env, CatTensors(["csi", "qsi"], "observation"))
env.set_seed(SEED)

network = mlp(ACTIONS)
loss = DQNLoss(QValueActor(network, spec=env.action_spec), action_space=env.action_spec)
loss.make_value_estimator(gamma=0.0)
target = HardUpdate(loss, value_network_update_interval=100)
optimizer = torch.optim.Adam(loss.parameters(), lr=3e-3)
buffer = ReplayBuffer(storage=LazyTensorStorage(STEPS), batch_size=256)
# DQN can learn from any actions, so random ones do for exploring.
collector = Collector(env, env.rand_action, frames_per_batch=STEPS_PER_ROLLOUT, total_frames=STEPS)

for rollout in collector:
    buffer.extend(rollout)
    for _ in range(UPDATES_PER_ROLLOUT):
        losses = loss(buffer.sample())
        optimizer.zero_grad()
        losses["loss"].backward()
        optimizer.step()
        target.step()

print(f"Random actions draw {rollout['next', 'power_w'].mean():.1f} W.")
score("torchrl", network)
