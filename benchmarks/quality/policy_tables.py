"""The specialist policies against hand-made agents, rules without weights, and a plain MLP.

    python -m benchmarks policy_tables              # every table
    python -m benchmarks policy_tables paper ftp    # only these

Hand-made agents and rules are tuned for the cost on seeds from 10,000. The tables are of seeds from 3,000, which
nothing else uses. Rivals that are not shipped are trained first, by the recipes of `train_policies`, and kept in
--runs. With `--quick` they are left out.

Each table takes a few minutes once its rivals are trained, and is written into docs/specialists.md. The table
`recipes` goes into docs/learned-results.md.
"""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.helpers.ablations import batched, without_light_sleep, without_module
from benchmarks.helpers.fixed_rules import FollowTheSets
from benchmarks.helpers.grid_search import agent_at_V, best_settings, best_V
from benchmarks.helpers.pages import DOCS, markdown_table, publish
from benchmarks.helpers.rollouts import TINY_RUN, RunSize
from benchmarks.helpers.scripts import add_parts, add_quick, positive_int, script_parser
from benchmarks.tuning.train_policies import DOUBLE_NETWORK, RECIPES, RUNS, trained
from cran_agents import evaluate, make_agent
from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.statistics.summary import operating_points, summarise
from cran_agents.learned.checkpoints.catalog import SHIPPED, ScenarioWarning, record_of
from cran_gym import Scenario, make_scenario

PAGE = DOCS / "specialists.md"
RECIPES_PAGE = DOCS / "learned-results.md"
FIRST_SEED = 3000
SIZE = RunSize(layouts=64, warmup=100, slots=200)
SLEEP_SIZE = RunSize(layouts=256, warmup=250, slots=1000)
TUNING_SIZE = RunSize(layouts=32, warmup=50, slots=100)
SLEEP_TUNING_SIZE = RunSize(layouts=32, warmup=150, slots=450)
FIRST_V = 0.5
MLP = "SB3's MLP"

# Rows of a table: each label, and its agent in a form that `evaluate` takes.
Agents = dict[str, Any]


def shipped(*names: str) -> Agents:
    """Return rows for built-in agents and shipped policies, as they are."""
    return {name: name for name in names}


@dataclass(frozen=True)
class Comparison:
    """Prepares the rows of one table, and then measures them.

    Attributes:
        scenario: the table's task.
        runs: the folder in which trained rivals are kept.
        jobs: the processes for `evaluate`, or None for one on each core.
        quick: whether runs are tiny, and rivals that need training are left out.
    """

    scenario: Scenario
    runs: Path
    jobs: int | None
    quick: bool

    def at_best_V(self, name: str) -> Agents:
        """Return the row of a hand-made agent, with its V tuned."""
        V = best_V(name, self.scenario, FIRST_V, self._size(TUNING_SIZE, SLEEP_TUNING_SIZE))
        return {f"{name}, best V = {V:g}": batched(agent_at_V, name, V=V)}

    def tuned_rule(self, label: str, rule: Any) -> Agents:
        """Return the row of a class from `fixed_rules`, with its settings tuned."""
        size = self._size(TUNING_SIZE, SLEEP_TUNING_SIZE)
        settings = best_settings(rule, self.scenario, rule.grids, rule.start, size)
        print(f"{rule.__name__}: {settings}", flush=True)
        return {label: batched(rule, **settings)}

    def trained_rival(self, label: str, recipe: str) -> Agents:
        """Return the row of a policy that is not shipped. It is trained unless `runs` holds it already."""
        if self.quick:
            return {}
        return {label: batched(make_agent, str(trained(recipe, self.runs)))}

    def table(self, agents: Agents) -> str:
        """Measure the agents, and return their table. Savings are paired with the first agent."""
        size = self._size(SIZE, SLEEP_SIZE)
        results = evaluate(
            agents,
            self.scenario,
            first_seed=FIRST_SEED,
            seeds=size.layouts,
            warmup=size.warmup,
            slots=size.slots,
            jobs=self.jobs,
        )
        summary = summarise(operating_points(results.runs), next(iter(agents)))
        # Only the cost is compared, so only it shows an interval.
        other_intervals = summary.filter(regex="^(?!cost).*_(low|high)$").columns
        summary[other_intervals] = np.nan
        late_bits = views.LATE._replace(heading="Late bits, %")
        columns = [
            views.AGENT,
            views.COST._replace(decimals=2),
            views.POWER._replace(decimals=2),
            late_bits if self.scenario.has_deadlines else views.DELAY._replace(decimals=3),
            views.Column("cost_saving_pct", "Cost saved, %", 1),
        ]
        return views.tabulate("policies", "", summary, columns).markdown()

    def _size(self, without_deadlines: RunSize, with_deadlines: RunSize) -> RunSize:
        if self.quick:
            return TINY_RUN
        return with_deadlines if self.scenario.has_deadlines else without_deadlines


def paper_rows(comparison: Comparison) -> Agents:
    return {
        **comparison.at_best_V("exact-drift"),
        **shipped("exact-drift", "greedy-zf", "ppo-structured", "sac-structured", "ppo-activation", "pathwise-raw"),
        **comparison.trained_rival("pathwise-raw, training seed 1", "pathwise-seed1"),
        **comparison.trained_rival("pathwise-raw, training seed 2", "pathwise-seed2"),
        "pathwise-raw, no learned drops": batched(without_module, "drop", "pathwise-raw"),
        "pathwise-raw, no learned corrections": batched(without_module, "correct", "pathwise-raw"),
        **comparison.trained_rival(f"{MLP}, activation", "mlp-paper"),
        **comparison.trained_rival(f"{MLP}, raw", "mlp-raw"),
    }


def double_rows(comparison: Comparison) -> Agents:
    return {
        **comparison.at_best_V("exact-drift"),
        **shipped("exact-drift", "greedy-zf", "ppo-structured", "ppo-activation", "pathwise-raw"),
        **comparison.trained_rival(MLP, "mlp-double"),
    }


def bursty_rows(comparison: Comparison) -> Agents:
    return {
        **comparison.at_best_V("exact-drift"),
        **shipped("exact-drift", "greedy-zf", "ppo-structured", "pathwise-raw"),
        **comparison.trained_rival(MLP, "mlp-bursty"),
    }


def error_rows(comparison: Comparison) -> Agents:
    return {
        **comparison.at_best_V("robust-drift"),
        **comparison.at_best_V("greedy-zf"),
        **shipped("robust-drift", "pathwise-raw"),
        **comparison.trained_rival("pathwise-raw, trained without error", "pathwise-paper"),
        **comparison.trained_rival(MLP, "mlp-imperfect-csi"),
    }


def wakeup_rows(comparison: Comparison) -> Agents:
    return {
        **comparison.at_best_V("hysteresis"),
        **comparison.at_best_V("exact-drift"),
        **comparison.at_best_V("greedy-zf"),
        **shipped("ppo-wakeup"),
        **comparison.trained_rival(MLP, "mlp-wakeup"),
    }


def sleep_rows(preset: str, comparison: Comparison) -> Agents:
    policy = f"ppo-{preset}"
    return {
        **shipped("timers", policy),
        f"{policy}, without light sleep": batched(without_light_sleep, policy),
        **comparison.tuned_rule("the rule without weights", FollowTheSets),
        **comparison.trained_rival(MLP, f"mlp-{preset}"),
    }


# Each table by the name of its place in the page: its scenario, and the function that lists its rows.
TABLES: dict[str, tuple[Scenario, Callable[[Comparison], Agents]]] = {
    "paper": (make_scenario("paper"), paper_rows),
    "double": (make_scenario("paper", **DOUBLE_NETWORK), double_rows),
    "bursty": (make_scenario("bursty"), bursty_rows),
    "error": (make_scenario("imperfect-csi"), error_rows),
    "wakeup": (make_scenario("wakeup"), wakeup_rows),
    "ftp": (make_scenario("ftp"), functools.partial(sleep_rows, "ftp")),
    "mixed": (make_scenario("mixed"), functools.partial(sleep_rows, "mixed")),
    "xr": (make_scenario("xr"), functools.partial(sleep_rows, "xr")),
}


def recipes_table() -> str:
    """Return the command of each shipped policy, and the processor time that its run recorded."""
    rows = [[f"`{name}`", f"`{RECIPES[name]}`", f"{record_of(name).cpu_s / 60:.0f}"] for name in SHIPPED]
    return markdown_table(["Policy", "Flags of `train`", "Minutes"], rows, text_columns=2)


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_parts(parser, ["recipes", *TABLES])
    parser.add_argument("--runs", type=Path, default=RUNS, metavar="DIR", help=f"for trained rivals (default: {RUNS})")
    parser.add_argument("--jobs", type=positive_int, metavar="N", help="processes (default: one on each core)")
    add_quick(parser)
    args = parser.parse_args(arguments)
    warnings.simplefilter("ignore", ScenarioWarning)  # Policies meet other tasks than their own on purpose.
    for name in args.parts:
        if name == "recipes":
            publish(RECIPES_PAGE, name, recipes_table(), args.quick)
        else:
            scenario, list_rows = TABLES[name]
            comparison = Comparison(scenario, args.runs, args.jobs, args.quick)
            publish(PAGE, name, comparison.table(list_rows(comparison)), args.quick)
