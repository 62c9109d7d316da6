"""DQN with Tianshou 2."""

from common import ACTIONS, INPUTS, SEED, make_env, score
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

envs = DummyVectorEnv([make_env] * 8)
envs.seed(SEED)
network = Net(state_shape=INPUTS, action_shape=ACTIONS, hidden_sizes=[64])
policy = DiscreteQLearningPolicy(model=network, action_space=envs.action_space[0], eps_training=0.3)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=3e-3), gamma=0.0)
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(dqn, envs, VectorReplayBuffer(8000, 8), exploration_noise=True),
        max_epochs=1,
        epoch_num_steps=8000,
        collection_step_num_env_steps=400,
        update_step_num_gradient_steps_per_sample=0.1,
        batch_size=256,
        show_progress=False,
    )
)
score("tianshou", lambda observation: network(observation)[0])
