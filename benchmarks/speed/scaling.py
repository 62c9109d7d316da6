"""How large a network each agent can decide in time, and how the sleep tasks grow.

A network at scale Θ has Θ times a preset's RRHs, UEs and area. For each agent, a bisection finds the largest one on
which a `predict` takes at most 10 ms of processor time on one thread. That is the length of the paper's slot. Then
`gsb`, `rip` and a step of each sleep task are measured at Θ = 10.

It takes about 3 minutes. docs/performance.md shows the result under "Large networks".
"""

import math
import time
import tracemalloc
import warnings
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from benchmarks.helpers import measurements
from benchmarks.helpers.measurements import Row, measure_and_show, solver_threads
from benchmarks.helpers.pages import markdown_table
from benchmarks.helpers.rollouts import roll_out
from cran_agents import make_agent
from cran_agents.learned.checkpoints.catalog import SHIPPED, ScenarioWarning, rl_installed
from cran_agents.registry import REFERENCE_AGENTS
from cran_gym import InputError, Scenario, make_scenario
from cran_gym.state import TRANSMIT

# The presets have this many RRHs, so it is the size at Θ = 1.
PRESET_RRHS = 9
# The numbers of RRHs to try. The small ones are for `exhaustive`.
SIZES = (3, 6, 9, 12, 18, 27, 36, 45, 54, 63, 72, 90, 108, 135, 180, 270)
# The search never jumps more than this many sizes past one that was in time, since a decision could take minutes there.
LONGEST_JUMP = 3
TIME_LIMIT_S = 0.01
LAYOUTS = 4
UNTIMED_SLOTS = 2
SLEEP_TASKS = ("ftp", "xr", "mixed")
# The agents that are meant for another preset than `paper`.
OWN_PRESETS = {
    "timers": "mixed",
    "priced-timers": "mixed",
    "cover": "mixed",
    "ppo-sleep": "mixed",
    "hysteresis": "wakeup",
    "robust-drift": "imperfect-csi",
    **{f"ppo-{preset}": preset for preset in ("wakeup", *SLEEP_TASKS)},
}


class DecisionEffort(NamedTuple):
    """The mean processor time of a `predict`, and the mean rounds of the fast solver in it."""

    seconds: float
    solver_rounds: float


def scaled(preset: str, n_rrh: int) -> Scenario:
    """Return the preset with `n_rrh` RRHs, and with as many UEs and as much area for each RRH as before."""
    usual = make_scenario(preset)
    scale = n_rrh / usual.n_rrh
    return usual.replace(
        n_rrh=n_rrh,
        n_ue=round(usual.n_ue * scale),
        xr_ues=round(usual.xr_ues * scale),
        area_m=usual.area_m * math.sqrt(scale),
    )


def decision_effort(name: str, n_rrh: int) -> DecisionEffort:
    """Let an agent play a few slots of its own preset, scaled to `n_rrh` RRHs, and measure its decisions."""
    scenario = scaled(OWN_PRESETS.get(name, "paper"), n_rrh)
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):  # Policies meet other sizes on purpose.
        agent = make_agent(name, scenario)
    env = gym.make(agent.env_id, scenario=scenario, **getattr(agent, "env_kwargs", {}))
    # The tasks with deadlines have sparse traffic, which needs longer to show its usual load.
    slots = 60 if scenario.has_deadlines else UNTIMED_SLOTS + 2
    seconds = []
    rounds = []
    for seed in range(LAYOUTS):
        observation, _ = env.reset(seed=seed)
        state = None
        for slot in range(slots):
            start = time.process_time()
            action, state = agent.predict(observation, state)
            if slot >= UNTIMED_SLOTS:
                seconds.append(time.process_time() - start)
                rounds.append(_solver_rounds(agent))
            observation, *_ = env.step(action)
    return DecisionEffort(float(np.mean(seconds)), float(np.mean(rounds)))


def _solver_rounds(agent: Any) -> float:
    """Return the fast solver's rounds in the agent's last decision, or 0 for an agent that does not count them."""
    if not hasattr(agent, "iterations"):
        return 0.0
    _outer, _inner, rounds = agent.iterations.T
    return float(rounds.sum())


def _decides_in_time(name: str, n_rrh: int) -> bool:
    try:
        return decision_effort(name, n_rrh).seconds <= TIME_LIMIT_S
    except InputError:  # The agent refuses a network of this size.
        return False


def largest_in_time(name: str, sizes: tuple[int, ...]) -> Row:
    """Find the largest of the rising `sizes` at which an agent decides within the time limit, by bisection."""
    # These are indices into `sizes`. The first two start just outside it.
    last_in_time = -1
    first_too_slow = len(sizes)
    tried = sizes.index(PRESET_RRHS)
    while first_too_slow - last_in_time > 1:
        if _decides_in_time(name, sizes[tried]):
            last_in_time = tried
        else:
            first_too_slow = tried
        tried = min((last_in_time + first_too_slow) // 2, last_in_time + LONGEST_JUMP)

    title = f"`{name}` on `{OWN_PRESETS[name]}`" if name in OWN_PRESETS else f"`{name}`"
    n_rrh = sizes[last_in_time] if last_in_time >= 0 else 0
    return Row(title, n_rrh, "RRHs or more" if first_too_slow == len(sizes) else "RRHs")


def solver_at_scale(name: str, scale: int) -> list[Row]:
    """Measure an agent's time on the paper's network at Θ = `scale`, and whether it keeps the queues short there."""
    small = decision_effort(name, PRESET_RRHS)
    large = decision_effort(name, scale * PRESET_RRHS)
    round_time_ratio = (large.seconds / large.solver_rounds) / (small.seconds / small.solver_rounds)
    exponent = math.log(round_time_ratio, scale)

    scenario = scaled("paper", scale * PRESET_RRHS)
    backlog_mbit = roll_out(scenario, make_agent(name, scenario), layouts=2, slots=100).backlog_mbit
    measured_mbit = backlog_mbit[20:]  # The first slots are the warm-up.
    early_mbit, late_mbit = np.split(measured_mbit, 2)
    growth = late_mbit.mean() / early_mbit.mean()
    delay_slots = measured_mbit.mean() / scenario.ue_arrival_mbit.sum()  # Little's law
    return [
        Row(f"`{name}`: decision at Θ = {scale}", 1e3 * large.seconds, "ms"),
        Row(f"`{name}`: time a round, as a power of Θ from 1 to {scale}", exponent, "").at_most(3),
        Row(f"`{name}`: late / early backlog at Θ = {scale}", growth, "×", detail=True).at_most(1.05),
        Row(f"`{name}`: delay at Θ = {scale}", delay_slots, "slots"),
    ]


def sleep_step(scenario: Scenario, envs: int, slots: int = 200) -> tuple[float, float]:
    """Return the seconds of a step and the peak bytes of arrays, both for one env of a batch with every RRH on."""
    all_on = np.full((envs, scenario.n_rrh), TRANSMIT, np.int8)

    def episode_seconds(batch: Any) -> float:
        batch.reset(seed=0)
        start = time.process_time()
        for _ in range(slots):
            batch.step(all_on)
        return time.process_time() - start

    batch = gym.make_vec("CRAN-Sleep-v0", envs, scenario=scenario)
    seconds = min(episode_seconds(batch) for _ in range(2))  # The first episode may have to compile.
    tracemalloc.start()
    episode_seconds(gym.make_vec("CRAN-Sleep-v0", envs, scenario=scenario))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return seconds / envs / slots, peak_bytes / envs


def sleep_task_at_scale(preset: str, scale: int) -> list[Row]:
    """Measure the time and memory of one env of a sleep task at Θ = `scale`, beside those at Θ = 1."""
    small_s, small_bytes = sleep_step(scaled(preset, PRESET_RRHS), envs=256)
    large_s, large_bytes = sleep_step(scaled(preset, scale * PRESET_RRHS), envs=4)
    step_title = f"`{preset}`: step at Θ = {scale}, from {1e6 * small_s:.0f} µs at Θ = 1"
    memory_title = f"`{preset}`: memory at Θ = {scale}, from {small_bytes / 1e3:.0f} kB"
    return [Row(step_title, 1e6 * large_s, "µs"), Row(memory_title, large_bytes / 1e6, "MB", detail=preset != "ftp")]


def markdown(rows: list[Row]) -> str:
    """Return two tables for the docs: the agents grouped by the size that they reach, and then the other rows."""
    size_rows = [row for row in rows if row.unit.startswith("RRHs")]
    other_rows = [row for row in rows if row not in size_rows]
    agents_by_size: dict[str, list[str]] = {}
    for row in sorted(size_rows, key=lambda row: row.value):
        agents_by_size.setdefault(row.amount, []).append(row.name)
    header = [f"Largest network decided within {1e3 * TIME_LIMIT_S:g} ms", "Agents"]
    cells = [[size, ", ".join(agents)] for size, agents in agents_by_size.items()]
    return markdown_table(header, cells, text_columns=2) + "\n" + measurements.markdown(other_rows)


def measure(quick: bool = False) -> list[Row]:
    """Return all the figures. With `quick`, the search tries only the presets' own size, and Θ is 2."""
    sizes = (PRESET_RRHS,) if quick else SIZES
    scale = 2 if quick else 10
    policies = SHIPPED if rl_installed() else ()
    with solver_threads(1):
        rows = [largest_in_time(name, sizes) for name in (*REFERENCE_AGENTS, *policies)]
        for name in ("gsb", "rip"):
            rows += solver_at_scale(name, scale)
        for preset in SLEEP_TASKS:
            rows += sleep_task_at_scale(preset, scale)
    return rows


def main(arguments: list[str]) -> None:
    measure_and_show(__name__, __doc__, measure, arguments)
