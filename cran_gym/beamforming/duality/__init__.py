"""The fast solver: a fixed point in the virtual uplink."""
