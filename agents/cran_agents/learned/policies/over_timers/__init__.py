"""The network of `ppo-sleep`, which corrects the levels and the prices of `priced-timers` on a network of any size.

    option_fit the rule's options for this network
    advice     what the rule would do and why, as further inputs
    leaning    the logits that the network starts from, and the choices that it may never make
    adapter    adds those to the inputs of the package `sleep`, and turns the choices into levels and beams
    network    the weights

The rule is part of the policy, so its weights hold only with the defaults of `priced-timers`.
"""
