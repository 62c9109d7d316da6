"""The policy for sleep levels: its features, how they are computed, its fixed leanings, its lens and its network."""
