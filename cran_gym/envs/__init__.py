"""The Gymnasium faces of the network: observations, actions, and the single and batched envs."""
