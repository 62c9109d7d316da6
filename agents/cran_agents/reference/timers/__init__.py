"""`timers`: the agent, its settings, its rule for a slot, the sets that it chooses and its estimate of the rates."""
