"""From slots to a run's metrics, and from runs to means with intervals.

A *run* is one agent at one V on one seed. The seed fixes the layout of the network, its fading and its arrivals.

- `metrics` turns the slots of one run into its metrics, and takes the delay of the data from `fifo`.
- `stability` decides whether the queues of a run grow without bound, and how long the warm-up should be.
- `bootstrap` gives a mean over layouts its 95 % interval.
- `summary` averages the runs of one agent at one V, and compares that operating point with a baseline.
- `frontier` compares agents at equal delay, when they were run at several values of V.
- `ranking` says which agent is best, if the runs can tell.
"""
