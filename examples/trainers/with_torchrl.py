"""DQN with TorchRL."""

import torch
from common import ACTIONS, ENV_ID, SCENARIO, SEED, mlp, score
from torchrl.collectors import Collector
from torchrl.data import LazyTensorStorage, ReplayBuffer
from torchrl.envs import CatTensors, GymEnv, TransformedEnv, default_info_dict_reader
from torchrl.modules import QValueActor
from torchrl.objectives import DQNLoss, HardUpdate

env = GymEnv(ENV_ID, discrete=True, array_info=True, **SCENARIO)
env.set_info_dict_reader(default_info_dict_reader(["power_w"]))
env = TransformedEnv(env, CatTensors(["csi", "qsi"], "observation"))
env.set_seed(SEED)

network = mlp(ACTIONS)
loss = DQNLoss(QValueActor(network, spec=env.action_spec), action_space=env.action_spec)
loss.make_value_estimator(gamma=0.0)
target = HardUpdate(loss, value_network_update_interval=100)
optimizer = torch.optim.Adam(loss.parameters(), 3e-3)
buffer = ReplayBuffer(storage=LazyTensorStorage(8000), batch_size=256)

for batch in Collector(env, env.rand_action, frames_per_batch=1000, total_frames=8000):  # Explores at random.
    buffer.extend(batch)
    for _ in range(100):
        optimizer.zero_grad()
        loss(buffer.sample())["loss"].backward()
        optimizer.step()
        target.step()
print(f"Random actions draw {batch['next', 'power_w'].mean():.1f} W.")
score("torchrl", network)
