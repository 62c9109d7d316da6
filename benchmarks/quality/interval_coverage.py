"""How often the 95 % intervals of a score hold the true score, with one training seed and with three.

    python -m benchmarks interval_coverage [--trials N] [--out DIR]

An agent and each task's reference play many layouts, which then stand for all layouts. A trial draws as many of them
as the task has, and scores them as `score` would. Training seeds are simulated: each multiplies the agent's cost by
a random factor on all tasks, and by a smaller one on each task.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.helpers.scripts import script_parser
from cran_agents import evaluate
from cran_agents.benchmark import Results, Scores
from cran_agents.benchmark.scoring.charges import charged_cost
from cran_agents.benchmark.scoring.suite import OVERALL, Calibration, Suite, Task
from cran_agents.benchmark.scoring.suites import find_suite

LAYOUTS = 512
FIRST_SEED = 500_000  # Used by no suite and no training.
# The shipped policies are close to the references, so a rare loss of data weighs much in their intervals.
POLICIES = {"ftp": "ppo-ftp", "xr": "ppo-xr", "mixed": "ppo-mixed"}
AGENT_ON_OTHER_TASKS = "greedy-zf"
# The standard deviations of the logarithms of a training seed's two factors.
SHARED_SPREAD = 0.05
TASK_SPREAD = 0.02
LOSS_PRICE_W = 300.0


class Population(NamedTuple):
    """An agent's runs on many layouts of one task, and the reference's cost on each of them."""

    task: Task
    runs: pd.DataFrame
    reference_w: np.ndarray


def coverage(populations: list[Population], training_seeds: int, trials: int, seed: int) -> pd.Series:
    """For each task and overall, the share of the trials in which the interval held the true score."""
    rng = np.random.default_rng(seed)
    truth = pd.Series({population.task.name: _true_score(population) for population in populations})
    truth[OVERALL] = np.exp(np.log(truth).mean())
    hits = []
    for _ in range(trials):
        scores = _trial(populations, training_seeds, rng).scores.set_index("task")
        hits.append((scores["score_low"] <= truth) & (truth <= scores["score_high"]))
    return pd.DataFrame(hits).mean()


def _true_score(population: Population) -> float:
    cost = charged_cost([population.runs], len(population.runs), LOSS_PRICE_W, population.task.free_growth)
    return 100 * population.reference_w.mean() / cost.draws_w[0]


def _trial(populations: list[Population], training_seeds: int, rng: np.random.Generator) -> Scores:
    """The scores on a suite whose layouts are drawn anew."""
    labels = [f"seed {number}" for number in range(training_seeds)]
    agents = {label: {"group": "agent", "kind": "learned", "digest": label} for label in labels}
    manifest = {"agents": agents, "scenario": {"loss_price_w": LOSS_PRICE_W}}
    shared = _factors(rng, SHARED_SPREAD, training_seeds)
    parts = {}
    tasks = []
    for task, all_runs, reference_w in populations:
        drawn = rng.integers(len(all_runs), size=task.layouts)
        runs = all_runs.iloc[np.tile(drawn, training_seeds)].reset_index(drop=True)
        runs["cost_w"] *= np.repeat(shared * _factors(rng, TASK_SPREAD, training_seeds), task.layouts)
        runs["agent"] = np.repeat(labels, task.layouts)
        runs["seed"] = np.tile(np.arange(task.layouts), training_seeds)
        parts[task.name] = Results(manifest, runs)
        calibration = Calibration(V={}, scoring_costs_w=tuple(reference_w[drawn]), tuning_costs_w=())
        tasks.append(replace(task, calibration=calibration))
    scoring = {"tuning": False, "asked": {name: dict.fromkeys(labels, 1.0) for name in parts}}
    return Scores(parts, scoring, Suite("trial", tuple(tasks)))


def _factors(rng: np.random.Generator, spread: float, count: int) -> np.ndarray:
    """Log-normal factors with a mean of 1. The interval of one training seed is about that policy, so it gets none."""
    return rng.lognormal(-(spread**2) / 2, spread, count) if count > 1 else np.ones(1)


def _played(task: Task, out: Path) -> Population:
    names = {"agent": POLICIES.get(task.name, AGENT_ON_OTHER_TASKS), "reference": task.reference}
    runs = evaluate(
        {label: {task.tuned_V(name): name} for label, name in names.items()},
        task.scenario(),
        seeds=LAYOUTS,
        first_seed=FIRST_SEED,
        slots=task.slots,
        warmup=task.warmup,
        out=out / task.name,
    ).runs
    kept = ["seed", "cost_w", "stable", "error", "offered_mbit", "admitted_mbit", "served_mbit", "late_mbit"]
    reference_w = runs.loc[runs["group"] == "reference", "cost_w"].to_numpy()
    return Population(task, runs.loc[runs["group"] == "agent", kept], reference_w)


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("--trials", type=int, default=1000, metavar="N")
    parser.add_argument("--out", type=Path, default=Path("results/interval-coverage"), metavar="DIR")
    args = parser.parse_args(arguments)
    populations = [_played(task, args.out) for task in find_suite().tasks]
    shares = {f"{count} training seeds": coverage(populations, count, args.trials, seed=count) for count in (1, 3)}
    print((100 * pd.DataFrame(shares)).round(1).to_string())
