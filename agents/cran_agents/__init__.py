"""Reference agents, learned policies and the benchmark that compares them."""
