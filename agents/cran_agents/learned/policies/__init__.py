"""The networks and the features that they read."""
