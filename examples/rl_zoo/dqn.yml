CRAN-Control-v0:
  policy: MlpPolicy
  n_envs: 64
  env_kwargs:
    observation: compact
    shaping: true
    discrete: true
  buffer_size: 100000
  learning_starts: 5000
  batch_size: 256
  train_freq: 1
  exploration_fraction: 0.5
  exploration_final_eps: 0.05
  target_update_interval: 5000
  gamma: 0.9
  learning_rate: 0.0005
  gradient_steps: 2
  n_timesteps: 400000
CRAN-Activation-v0:
  policy: MlpPolicy
  n_envs: 64
  env_kwargs:
    observation: compact
    shaping: true
    discrete: true
  buffer_size: 100000
  learning_starts: 5000
  batch_size: 256
  train_freq: 1
  exploration_fraction: 0.5
  exploration_final_eps: 0.05
  target_update_interval: 5000
  gamma: 0.0
  learning_rate: 0.002
  n_timesteps: 500000
