"""Numbers of order 1 that describe a state. The compact observation is made of them, and our policies read them too.

scaling      naming a feature, and bringing it to a size that a network can learn from
units        yardsticks from a scenario
active_set   the zero-forcing estimate of a slot under one set of RRHs
of_beams     the compact observation's features where RRHs switch at once
of_sleep     the same where there are sleep levels
"""
