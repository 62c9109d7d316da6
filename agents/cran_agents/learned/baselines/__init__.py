"""The plain baselines: Stable-Baselines3's algorithms as they come. Nothing here imports torch."""
