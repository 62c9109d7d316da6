"""PPO for the cost, where a decision pays off many slots later and a rare loss of data outweighs many gains.

    rollouts    a group of networks of one scenario, and what it experiences
    reward      what it is told of a slot
    update      the advantages, the loss and the optimiser
    fitting     the search that fits the rule's options to each network
    method      the loop, which plays several groups side by side

Each group may have a scenario of another size, which Stable-Baselines3's buffers cannot hold. So this PPO is our own.
*Twins* are envs with the same seed. They meet the same layout, fading and arrivals, and differ only by their actions.
"""
