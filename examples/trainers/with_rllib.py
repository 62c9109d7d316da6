"""PPO from RLlib's env runner and learner, with no Ray cluster."""

import os

os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_AUTO_CONNECT="0")  # Read when Ray is imported.

from common import DISCOUNT, SEED, Greedy, compare, make_env
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.tune import register_env

UPDATES = 50
STEPS_PER_UPDATE = 1000

register_env("cran", lambda _: make_env())
config = (
    PPOConfig()
    .environment("cran")
    .env_runners(num_env_runners=0, num_envs_per_env_runner=8)
    .training(gamma=DISCOUNT, lambda_=0.7, lr=3e-3, entropy_coeff=0.01)
    .rl_module(model_config={"fcnet_hiddens": [64]})
    .debugging(seed=SEED)
)
runner = SingleAgentEnvRunner(config=config)
learner = config.build_learner(spaces=runner.get_spaces())
module = learner.module["default_policy"]

for update in range(UPDATES):
    runner.module.set_state(module.get_state(inference_only=True))
    episodes = runner.sample(num_timesteps=STEPS_PER_UPDATE)
    timesteps = {"num_env_steps_sampled_lifetime": STEPS_PER_UPDATE * (update + 1)}
    learner.update(episodes=episodes, timesteps=timesteps, num_epochs=4, minibatch_size=250)
runner.stop()

compare("rllib", Greedy(lambda observation: module.forward_inference({"obs": observation})["action_dist_inputs"]))
