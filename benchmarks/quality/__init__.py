"""How good the answers of the agents and of the statistics are, and which of their parts earn that."""
