"""The search from which the margins of `hysteresis` come.

For each wake-up power, one margin at a time moves along its grid for as long as that lowers the cost. The search uses
the paper's network at its default V, and seeds that no reported figure uses.

It prints the rows of the table in cran_agents/reference/hysteresis.py, and takes about a minute.
"""

import functools

from benchmarks.helpers.grid_search import best_settings
from benchmarks.helpers.rollouts import TINY_RUN, RunSize
from benchmarks.helpers.scripts import add_quick, script_parser
from cran_agents import make_agent
from cran_gym import Scenario

SIZE = RunSize(layouts=24, warmup=50, slots=100)
WAKEUP_POWERS_W = (3, 10, 30, 100)
GRIDS = {
    "on_margin_w": (0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32),
    "off_margin_w": (0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 7),
    "off_share": (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97),
}
START = {"on_margin_w": 1.5, "off_margin_w": 1.5, "off_share": 0.8}


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_quick(parser)
    size = TINY_RUN if parser.parse_args(arguments).quick else SIZE
    make = functools.partial(make_agent, "hysteresis")
    options = START
    for wakeup_power_w in WAKEUP_POWERS_W:
        # Each search starts at the answer for the wake-up power before it.
        options = best_settings(make, Scenario(wakeup_power_w=wakeup_power_w), GRIDS, options, size)
        print(f"{wakeup_power_w} W to wake: {options}", flush=True)
