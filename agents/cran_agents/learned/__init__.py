"""Learned policies: their networks, their training, and the folders that hold them.

settings       what defines a training run, with `env_profiles` and `registry` behind its defaults
policies       the networks, their inputs, and `Actor`, which makes an agent of one
training       the methods, and the run that validates and saves them
checkpoints    run folders and the shipped policies
vec_env        our batched env as a `VecEnv` of Stable-Baselines3
"""
