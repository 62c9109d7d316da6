"""Where the RRHs and UEs stand."""
