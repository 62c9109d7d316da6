"""Measured or ray-traced channels."""
