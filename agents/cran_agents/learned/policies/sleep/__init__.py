"""The policy for sleep levels. An observation passes through these files in order:

    adapter         the env's observation becomes the network's inputs, and its choices become sleep levels
    features        the name, meaning and scale of each input
    extractor       computes them, with the help of `this_slot` and `flushes`
    action_priors   the fixed logits to which the network adds its own
    network         the weights

`energy_estimate` forecasts what a set of RRHs needs to send some data, and `workspace` holds the arrays that the
compiled parts share. The units and the terms *urgent*, *patient*, *burst* and *flush* are those of
`cran_gym.scheduling`. docs/training.md shows how to add a feature.
"""
