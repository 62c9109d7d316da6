CRAN-Control-v0:
  policy: MlpPolicy
  n_envs: 64
  env_kwargs:
    observation: compact
    shaping: true
  n_steps: 64
  batch_size: 1024
  n_epochs: 4
  learning_rate: 0.002
  gamma: 0.9
  gae_lambda: 0.6
  ent_coef: 0.05
  n_timesteps: 1500000
CRAN-Activation-v0:
  policy: MlpPolicy
  n_envs: 64
  env_kwargs:
    observation: compact
    shaping: true
  n_steps: 32
  batch_size: 512
  n_epochs: 4
  learning_rate: 0.002
  gamma: 0.0
  ent_coef: 0.005
  n_timesteps: 1000000
CRAN-Structured-v0:
  policy: MlpPolicy
  n_envs: 64
  env_kwargs:
    observation: compact
    shaping: true
  n_steps: 32
  batch_size: 512
  n_epochs: 4
  learning_rate: 0.001
  gamma: 0.0
  n_timesteps: 2500000
CRAN-Sleep-v0:
  policy: MlpPolicy
  n_envs: 64
  env_kwargs:
    observation: compact
    shaping: true
  n_steps: 32
  batch_size: 512
  n_epochs: 4
  learning_rate: 0.001
  gamma: 0.98
  gae_lambda: 0.9
  n_timesteps: 2500000
