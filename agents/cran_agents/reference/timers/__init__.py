"""`timers`, the hand-made agent for the tasks with sleep levels and deadlines.

    agent        the class `Timers`
    settings     its options, and their tuned defaults
    deep_sleep   the slow half: which RRHs stay out of deep sleep
    rule         one slot's decision, which joins the slow half and the fast one

The fast half decides who transmits, whether data is held, and who sleeps lightly. It is the scheduler in
`cran_gym.scheduling`, which `CRAN-Control-v0` runs too. That package also defines the units and the terms.
"""
