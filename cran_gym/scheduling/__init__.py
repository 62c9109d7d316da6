"""Planning sleep from link gains. `CRAN-Control-v0`, the agent `timers` and the sleep policies all use these parts.

    constants   a scenario's constants, in the units below
    states      a batch of states, and the one state that is being decided
    rates       a quick estimate of the rates that a set of RRHs gives a list of UEs
    search      a local search for the set of RRHs with the least cost
    cover       the RRHs in order of use
    scheduler   who transmits in a slot, whether data is held, and who sleeps lightly
    settings    the scheduler's tuned options
    urgency     which UEs get a beam when there are more of them than antennas

Time is counted in slots, and energy in watts times slots. The unit of data is what a rate of 1 bit/s/Hz carries in one
slot, so an amount of data divided by a rate is a number of slots. K is the number of RRHs and I the number of UEs.

A UE is *urgent* if its data cannot wait for an RRH in deep sleep, and otherwise *patient*. A *burst* is the data that
arrives for a UE at once, such as a file or a frame. A *flush* serves a list of UEs until all their queues are empty.
"""
