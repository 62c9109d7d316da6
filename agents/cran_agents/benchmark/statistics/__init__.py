"""From slots to a run's figures, and from runs to means with intervals."""
