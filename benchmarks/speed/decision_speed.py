"""The time of one `predict` of the agents that could run in a network, against the length of their task's slot.

Each agent first plays an episode, and is then timed on its observations, one at a time and on one thread. It takes
under a minute. docs/performance.md shows the result under "Decisions".
"""

from benchmarks.helpers.measurements import Row, interleaved_seconds, measure_and_show, solver_threads
from benchmarks.helpers.speed_worker import own_decisions
from cran_gym import make_scenario

# Each agent's preset, and the slots of its episode.
AGENTS = {
    "timers": ("ftp", 1250),
    "priced-timers": ("mixed-frames", 1250),
    "ppo-sleep": ("mixed-frames", 1250),
    "ppo-ftp": ("ftp", 1250),
    "ppo-mixed": ("mixed", 1250),
    "exact-drift": ("paper", 200),
    "priced-drift": ("paper", 200),
    "learned-drift": ("paper", 200),
    "ppo-structured": ("paper", 200),
    "pathwise-raw": ("paper", 200),
    "ppo-wakeup": ("wakeup", 200),
}
_QUICK_SLOTS = 2


def measure(quick: bool = False) -> list[Row]:
    """Return each agent's mean time. `quick` makes the episodes tiny."""
    slots = {name: _QUICK_SLOTS if quick else length for name, (_, length) in AGENTS.items()}
    with solver_threads(1):
        jobs = {name: own_decisions(name, preset, slots[name]) for name, (preset, _) in AGENTS.items()}
        seconds = interleaved_seconds(jobs, 1 if quick else 15)
    rows = []
    for name, (preset, _) in AGENTS.items():
        title = f"`{name}` on `{preset}`, whose slot is {1e6 * make_scenario(preset).slot_s:,.0f} µs"
        rows.append(Row(title, 1e6 * seconds[name] / slots[name], "µs"))
    return rows


def main(arguments: list[str]) -> None:
    measure_and_show(__name__, __doc__, measure, arguments)
