"""The grid from which the `hysteresis` agent's margins come. It uses seeds that no reported figure uses."""

import itertools

from rollouts import roll_out

from cran_agents import make_agent
from cran_gym import make_scenario

FIRST_TUNING_SEED, LAYOUTS, SLOTS, WARM_UP = 10_000, 32, 200, 20
ON_MARGINS_W, OFF_MARGINS_W = (1, 2, 3, 4, 6), (1, 2, 3, 4)


def main() -> None:
    scenario = make_scenario("wakeup")
    print("on W  off W  power W  delay")
    for on_w, off_w in [(scenario.wakeup_power_w, 0), *itertools.product(ON_MARGINS_W, OFF_MARGINS_W)]:
        agent = make_agent("hysteresis", scenario, on_margin_w=on_w, off_margin_w=off_w)
        run = roll_out(scenario, agent, LAYOUTS, SLOTS, FIRST_TUNING_SEED)
        delay = run.backlog_mbit[WARM_UP:].mean() / scenario.ue_arrival_mbit.sum()
        print(f"{on_w:4g}  {off_w:5g}  {run.power_w[WARM_UP:].mean():7.2f}  {delay:5.3f}", flush=True)


if __name__ == "__main__":
    main()
