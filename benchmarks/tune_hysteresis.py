"""The search from which the `hysteresis` agent's margins come. It uses seeds that no reported figure uses.

The cost is the power plus 1 W for each slot of mean delay, at the default V. One setting at a time moves along its
grid for as long as that lowers the cost.
"""

import functools

from rollouts import roll_out

from cran_agents import make_agent
from cran_gym import Scenario

FIRST_TUNING_SEED, LAYOUTS, SLOTS, WARM_UP = 10_000, 24, 150, 50
WAKEUP_POWERS_W = (3, 10, 30, 100)
GRIDS = {
    "on_margin_w": (0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32),
    "off_margin_w": (0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 7),
    "off_share": (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97),
}


@functools.cache
def cost_w(wakeup_power_w: float, places: tuple[int, ...]) -> float:
    scenario = Scenario(wakeup_power_w=wakeup_power_w)
    run = roll_out(
        scenario, make_agent("hysteresis", scenario, **options_at(places)), LAYOUTS, SLOTS, FIRST_TUNING_SEED
    )
    return float(run.power_w[WARM_UP:].mean() + run.backlog_mbit[WARM_UP:].mean() / scenario.ue_arrival_mbit.sum())


def options_at(places: tuple[int, ...]) -> dict[str, float]:
    return {name: grid[place] for (name, grid), place in zip(GRIDS.items(), places, strict=True)}


def descend(wakeup_power_w: float, places: tuple[int, ...]) -> tuple[int, ...]:
    for axis, grid in enumerate(GRIDS.values()):
        for place in (places[axis] + 1, places[axis] - 1):
            moved = (*places[:axis], place, *places[axis + 1 :])
            if 0 <= place < len(grid) and cost_w(wakeup_power_w, moved) < cost_w(wakeup_power_w, places):
                return descend(wakeup_power_w, moved)
    return places


def main() -> None:
    places: tuple[int, ...] = (3, 3, 4)
    for wakeup_power_w in WAKEUP_POWERS_W:
        places = descend(wakeup_power_w, places)
        print(
            f"{wakeup_power_w} W to wake: {options_at(places)} costs {cost_w(wakeup_power_w, places):.2f} W", flush=True
        )


if __name__ == "__main__":
    main()
