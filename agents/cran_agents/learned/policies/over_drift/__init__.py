"""The network of `learned-drift`, which corrects the terms that `priced-drift` gives its solver.

For each UE it puts a factor on the rule's two prices of backlog. Where waking costs power, it also says of each RRH how
much being on now is worth in the next slot. The solver does all the rest.

    features   what it sees of the RRHs, the links and the rule's prices. `price_features` has the rest.
    adapter    gathers those, and turns the choices into a solved slot
    network    the weights
"""
