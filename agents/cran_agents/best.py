"""The names `best-hand-made` and `best-learned`, which stand for another built-in agent in each kind of scenario."""

from typing import NamedTuple

from cran_gym import Scenario


class Choice(NamedTuple):
    """The agent for a scenario with sleep levels and a deadline for every UE, and the one for any other."""

    description: str
    for_sleep: str
    for_beams: str


BEST_HAND_MADE = "best-hand-made"
BEST_LEARNED = "best-learned"
BEST = {
    BEST_HAND_MADE: Choice("The strongest rule. In a suite, each task's reference.", "priced-timers", "priced-drift"),
    BEST_LEARNED: Choice("The strongest shipped policy.", "ppo-sleep", "learned-drift"),
}


def agent_behind(name: str, scenario: Scenario) -> str:
    """The agent that `name` stands for in this scenario. Any name that is not in `BEST` stands for itself."""
    if name not in BEST:
        return name
    return BEST[name].for_sleep if scenario.has_sleep_levels_and_deadlines else BEST[name].for_beams
