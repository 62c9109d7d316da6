"""`priced-drift`, the strongest hand-made agent for the tasks without sleep levels.

The drift prices every UE's backlog alike, and at no particular level. This agent gives `robust-drift`'s solver tuned
prices instead: x Mbit that are left in UE i's queue cost a_i·x + c_i·x²/2 watts. Waiting data will cost more in a later
slot if its UE is badly covered, so the prices depend on the links' mean gains, which the agent remembers.

    agent      the class `PricedDrift`
    terms      what it remembers, and the prices that follow from that
    settings   its options, whose tuned defaults are in `defaults.json`
"""
