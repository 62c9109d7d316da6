"""`timers`, the hand-made agent for the tasks with sleep levels and deadlines.

    agent        the class `Timers`
    settings     its options, and their tuned defaults
    rule         one slot's decision, which joins the two halves below
    deep_sleep   the slow half: which RRHs stay out of deep sleep
    scheduler    the fast half: who transmits, whether data is held, and who sleeps lightly

The scheduler imports nothing of `deep_sleep`, so it can run under any other choice of the RRHs that stay awake. The
rate estimate and the set search are in `sleep_planning`, which also defines the units and the terms.
"""
