"""Make reference slots like those of tests/data/slots.npz, or check that file's answers.

    python -m benchmarks make_slots NEW.npz
    python -m benchmarks make_slots --check

A slot is the state that `bgs` has reached on a layout of its own, once the queues have filled. Its answer is the best
of every active set with every set of UEs. The solver of each pair is local, so an answer is no proven optimum.

Either command takes a few minutes.
"""

import io
import itertools
from pathlib import Path
from typing import Any

import numpy as np
from rich.progress import track

from benchmarks.helpers.measurements import Row, rounded, show
from benchmarks.helpers.rollouts import roll_out
from benchmarks.helpers.scripts import script_parser
from benchmarks.helpers.textbook import REFERENCE_SLOTS, objective
from cran_agents import make_agent
from cran_agents.benchmark.statistics.stability import default_warmup
from cran_gym import Scenario, State, assess, solve_beams
from cran_gym.files import write_atomically

VALUES_OF_V = (0.05, 0.2, 0.6, 2.0)
SLOTS_AT_EACH = 25
# Two answers count as the same within this.
SAME_W = 0.01

# Arrays by their names in the file, with a row for each slot.
Slots = dict[str, np.ndarray]


def draw_slots(count: int, first_seed: int) -> Slots:
    """Return the queues, channels and V of `count` slots at each V, each from a layout of its own."""
    states = []
    for index, V in enumerate(VALUES_OF_V):
        scenario = Scenario(V=V)
        agent = make_agent("bgs", scenario)
        run = roll_out(scenario, agent, count, default_warmup(scenario) + 1, first_seed + index * count)
        states.append(run.states[-1])
    return {
        "queues": np.concatenate([state.queues for state in states]),
        "channel": np.concatenate([state.channel for state in states]),
        "V": np.repeat(VALUES_OF_V, count),
    }


def best_answers(slots: Slots) -> Slots:
    """Search each of the slots, and return the answers' arrays."""
    problems = list(zip(slots["V"], slots["queues"], slots["channel"], strict=True))
    answers = [_search(Scenario(V=V), State(queues, channel)) for V, queues, channel in track(problems, "Slots")]
    return {name: np.array([answer[name] for answer in answers]) for name in answers[0]}


def _search(scenario: Scenario, state: State) -> Slots:
    """Solve one slot for every active set with every set of UEs. Return the best, and the best with all RRHs on."""
    active_sets = _subsets(scenario.n_rrh)
    values = np.full(len(active_sets), -np.inf)
    beams = np.zeros((len(active_sets), scenario.n_ue, scenario.n_rrh, scenario.rrh_antennas), complex)
    for served in _subsets(scenario.n_ue)[1:]:
        # A UE with an empty queue gets no beam.
        tried = solve_beams(scenario, State(state.queues * served, state.channel), active_sets, "bound")
        reached = assess(scenario, state, active_sets, tried).bound_objective
        is_better = reached > values
        values[is_better] = reached[is_better]
        beams[is_better] = tried[is_better]
    best = values.argmax()
    return {
        "best_objective": objective(scenario, state, active_sets[best], beams[best]),
        "best_active": active_sets[best],
        "best_beamformers": beams[best],
        "all_on_objective": objective(scenario, state, active_sets[-1], beams[-1]),
    }


def _subsets(size: int) -> np.ndarray:
    """Return all subsets as masks (2**size, size), from the empty set to the full one."""
    return np.array(list(itertools.product([False, True], repeat=size)))


def compare(stored: Slots) -> list[Row]:
    """Compare the answers found now with the stored ones. A target is met if no answer is better or worse."""
    found = best_answers(stored)
    rows = []
    for name in ("best_objective", "all_on_objective"):
        gain_w = (found[name] - stored[name]) / stored["V"]
        for word, most_w in (("above", gain_w.max()), ("below", -gain_w.min())):
            label = f"{name}: most {word} the stored one"
            rows.append(Row(label, rounded(max(most_w, 0.0), 4), "W").at_most(SAME_W))
    same = (found["best_active"] == stored["best_active"]).all(axis=1)
    return [*rows, Row("Slots with the stored active set", 100 * same.mean(), "%")]


def main(arguments: list[str]) -> int:
    parser = script_parser(__name__, __doc__)
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("out", nargs="?", type=Path, help="the file to make; it must not exist")
    task.add_argument("--check", action="store_true", help="search the committed file's slots again, and compare")
    parser.add_argument("--first-seed", type=int, help="of the new file's layouts (default: 0)")
    args = parser.parse_args(arguments)
    if args.first_seed is not None and (args.check or args.first_seed < 0):
        parser.error("--first-seed is for a new file, and must not be negative")
    if args.check:
        with np.load(REFERENCE_SLOTS) as file:
            rows = compare(dict(file))
        show("The search against the committed answers", rows)
        return int(any(row.met is False for row in rows))
    if args.out.exists() or not args.out.parent.is_dir():
        parser.error(f"{args.out} must be a new file in a folder that exists")
    slots = draw_slots(SLOTS_AT_EACH, args.first_seed or 0)
    arrays: dict[str, Any] = slots | best_answers(slots)
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    write_atomically(args.out, content.getvalue())
    return 0
