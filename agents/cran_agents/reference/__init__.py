"""The paper's algorithms and their rivals, one to a file."""
