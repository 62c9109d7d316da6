"""The first stage of a run: from a name to an agent, with its interface and its wrappers.

A *contender* is an agent as a comparison knows it. It is a recipe that any process can build the agent from, with a
hash by which a results folder recognises it.

- `naming`: from what the user wrote to contenders. Start here.
- `contender`: what every contender can do. `kinds` has a class for each way of giving an agent.
- `pools`: which run folders are training seeds of one method.
- `defaults`: the agents of a comparison that names none.
- `wrappers`, `normalization`: the wrappers that users name for their agents.
- `sb3_models`, `sb3_history`: playing a Stable-Baselines3 model as it was trained.
- `digests`: the hashes.
"""
