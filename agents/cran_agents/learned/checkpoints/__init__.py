"""Run folders, and the agents that are loaded from them."""
