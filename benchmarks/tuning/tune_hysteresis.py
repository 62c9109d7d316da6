"""The search from which the `hysteresis` agent's margins come. It uses seeds that no reported figure uses.

The cost is the power plus 1 W for each slot of mean delay, at the default V. One setting at a time moves along its
grid for as long as that lowers the cost.
"""

import functools

from benchmarks.helpers.grid_search import tuned
from benchmarks.helpers.scripts import script_parser
from cran_agents import make_agent
from cran_gym import Scenario

SIZE = 24, 50, 100  # layouts, warm-up and slots
WAKEUP_POWERS_W = (3, 10, 30, 100)
GRIDS = {
    "on_margin_w": (0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32),
    "off_margin_w": (0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 7),
    "off_share": (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97),
}


def main(arguments: list[str]) -> None:
    script_parser(__name__, __doc__).parse_args(arguments)
    options = {"on_margin_w": 1.5, "off_margin_w": 1.5, "off_share": 0.8}
    for wakeup_power_w in WAKEUP_POWERS_W:
        scenario = Scenario(wakeup_power_w=wakeup_power_w)
        options = tuned(functools.partial(make_agent, "hysteresis"), scenario, GRIDS, options, SIZE)
        print(f"{wakeup_power_w} W to wake: {options}", flush=True)
