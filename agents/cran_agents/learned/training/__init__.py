"""Training methods, and the run that validates and saves them."""
