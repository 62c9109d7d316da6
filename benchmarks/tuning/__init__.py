"""The searches and training runs from which the shipped settings and weights come."""
