CRAN-Structured-v0:
  policy: MlpPolicy
  n_envs: 64
  env_kwargs:
    observation: compact
    shaping: true
  buffer_size: 100000
  learning_starts: 5000
  batch_size: 256
  train_freq: 1
  gamma: 0.0
  learning_rate: 0.001
  ent_coef: 0.005
  n_timesteps: 150000
