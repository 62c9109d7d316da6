"""Score rules on `CRAN-Control-v0`, to show how much that env gives away and how much it still allows.

`cover` is tried with each number of awake RRHs on the tuning seeds. The last row lets `timers` choose the awake RRHs
once in each period, and leaves the slots to the env's scheduler. It takes about two minutes, and writes a table in
docs/baselines.md.
"""

import functools
from typing import Any, ClassVar

import numpy as np

from benchmarks.helpers.pages import DOCS, markdown_table, publish
from benchmarks.helpers.plain_training import scored, tuning_score
from benchmarks.helpers.scripts import add_quick, script_parser
from benchmarks.helpers.store import score_text
from cran_agents.reference.cover import Cover
from cran_agents.reference.timers.agent import Timers
from cran_gym import Scenario, make_scenario, register_interface
from cran_gym.envs.interfaces import ControlInterface
from cran_gym.envs.slot_view import SlotView
from cran_gym.state import DEEP

TASKS = ("ftp", "xr", "mixed")


class OpenControlInterface(ControlInterface):
    """`CRAN-Control-v0` as `timers` needs to see it: with the full observation, and with the RRHs by their index."""

    env_id = "CRAN-OpenControl-v0"
    observations = ("full",)

    def order_rrhs(self, slot: SlotView) -> np.ndarray:
        return np.tile(np.arange(self.scenario.n_rrh), (slot.num_envs, 1))


class TimersChoice:
    """Keeps those RRHs awake for a period that `timers` would keep out of deep sleep in its first slot."""

    env_id: ClassVar[str] = OpenControlInterface.env_id
    takes_batches = True

    def __init__(self, scenario: Scenario) -> None:
        self._timers = Timers(scenario)

    def predict(self, observation: Any, **_: Any) -> tuple[np.ndarray, None]:
        levels, _state = self._timers.predict(observation)
        return (levels != DEEP).astype(np.int8), None


def best_count(task: str, quick: bool) -> int:
    """The number of awake RRHs with which `cover` does best on the tuning seeds."""
    scenario = make_scenario(task)
    counts = range(1, 3 if quick else scenario.n_rrh + 1)
    return max(counts, key=lambda count: tuning_score(Cover(scenario, count), task))


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_quick(parser)
    quick = parser.parse_args(arguments).quick
    register_interface(OpenControlInterface)
    tasks = TASKS[:1] if quick else TASKS
    counts = {task: best_count(task, quick) for task in tasks}
    for task, count in counts.items():
        if count != Cover(make_scenario(task)).n_awake:
            print(f"On {task}, cover does best with {count} awake. That is not its default.")

    rules: dict[str, Any] = {
        "All RRHs awake": lambda task: functools.partial(Cover, n_awake=make_scenario(task).n_rrh),
        "`cover`": lambda task: functools.partial(Cover, n_awake=counts[task]),
        "`timers`' choice of RRHs": lambda task: TimersChoice,
    }
    rows = [[name, *(score_text(scored(rule(task), task, quick)) for task in tasks)] for name, rule in rules.items()]
    table = markdown_table(["Rule on `CRAN-Control-v0`", *(f"`{task}`" for task in tasks)], rows)
    publish(DOCS / "baselines.md", "rules", table, quick)
