"""DQN with Tianshou 2."""

from common import ACTIONS, DISCOUNT, INPUTS, SEED, Greedy, compare, make_env
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

NUM_ENVS = 8
STEPS = 40_000

envs = DummyVectorEnv([make_env] * NUM_ENVS)
envs.seed(SEED)

network = Net(state_shape=INPUTS, action_shape=ACTIONS, hidden_sizes=[64])
policy = DiscreteQLearningPolicy(model=network, action_space=envs.action_space[0], eps_training=0.1)
dqn = DQN(
    policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=DISCOUNT, n_step_return_horizon=3, target_update_freq=100
)
buffer = VectorReplayBuffer(total_size=STEPS, buffer_num=NUM_ENVS)
collector = Collector(dqn, envs, buffer, exploration_noise=True)

dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=STEPS,
        collection_step_num_env_steps=400,
        update_step_num_gradient_steps_per_sample=0.1,
        batch_size=256,
        show_progress=False,
    )
)

# Tianshou's network returns the pair (values, hidden state).
compare("tianshou", Greedy(lambda observation: network(observation)[0]))
