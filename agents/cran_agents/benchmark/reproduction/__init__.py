"""The paper's experiments, its seven result figures, and a verdict on each of its claims."""
