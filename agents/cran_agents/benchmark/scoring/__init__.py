"""The frozen benchmark: its tasks, the entries that are run on them, and their scores."""
