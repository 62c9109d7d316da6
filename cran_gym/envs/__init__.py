"""The Gymnasium envs around the simulator: single, batched and multi-agent.

An env is a `Core`, which runs the simulator, and an `Interface`, which says what an action means. `single`, `vector`
and `parallel` put the API of Gymnasium or PettingZoo around them, and `registration` gives each interface its env id.
"""
