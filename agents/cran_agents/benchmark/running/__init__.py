"""What to run, where it runs, and the folder that keeps the runs."""
