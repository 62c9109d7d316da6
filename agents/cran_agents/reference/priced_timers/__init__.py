"""`priced-timers`, the strongest hand-made agent for the tasks with sleep levels and deadlines.

    agent      the class `PricedTimers`
    levels     the levels of `timers`, with two further habits
    prices     the rule that says what a Mbit is worth to each UE in this slot
    beams      the solver's beams at such prices
    settings   its options, whose tuned defaults are in `defaults.json`

`cran_gym.scheduling` defines the units and terms.
"""
