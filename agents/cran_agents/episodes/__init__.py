"""Playing an agent in its env. Comparisons, scores, the reproduction and validation in training all play this way.

- `interface`: which env an agent acts on, and with which keywords.
- `envs`: that env, as a compiled batch or as a single env in the agent's wrappers.
- `player`: the loop in which the agent decides and the env plays a slot.
- `team`: an agent that is made of one policy for each RRH.
"""
