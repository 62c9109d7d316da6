"""Pictures of a running network, as arrays or in a window."""
