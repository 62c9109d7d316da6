"""Score `learned-drift`, `ppo-sleep` and `priced-timers` with one part taken away at a time.

    python -m benchmarks what_earns                  # measures the rows that are missing
    python -m benchmarks what_earns sleep --again

A row of a shipped policy pools its training seeds. Three of another recipe are trained first, unless --runs holds them,
and that takes about two hours of one core. The figures are kept in what_earns.json beside this script, and are written
into docs/learned-results.md and docs/sleep-tasks.md.
"""

import functools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.helpers.ablations import batched, with_flat_prices, without_beams, without_habit, without_module
from benchmarks.helpers.pages import DOCS, markdown_table, paste
from benchmarks.helpers.scripts import add_parts, script_parser
from benchmarks.helpers.store import Figures, Store, figures_of, score_text
from benchmarks.tuning.train_policies import RUNS, trained, with_further_seeds
from cran_agents import make_agent, score
from cran_agents.benchmark.scoring.suite import OVERALL
from cran_agents.benchmark.scoring.suites import find_suite, version_1
from cran_agents.learned.checkpoints.catalog import ScenarioWarning, other_seeds

STORE = Store(Path(__file__).with_suffix(".json"))
_BEAMS_TASKS = find_suite(2).groups["beams"]
_SLEEP_TASKS = find_suite(2).groups["sleep"]

# From the folder of trained runs to an agent, in a form that `score` takes.
Row = Callable[[Path], Any]


def as_it_is(agent: Any) -> Row:
    return lambda _: agent


def changed(name: str, make: Callable[..., Any], *arguments: Any) -> Row:
    """All training seeds of a shipped policy, each made by one of the functions in `ablations`."""
    return as_it_is([batched(make, *arguments, each) for each in (name, *other_seeds(name))])


def trained_by(recipe: str) -> Row:
    return lambda runs: [batched(make_agent, str(trained(each, runs))) for each in with_further_seeds(recipe)]


class Table(NamedTuple):
    """The tasks that are scored, the score that sums them up, the others to show, the rows, and their page."""

    suite: int | str
    tasks: str | None
    summary: str
    details: list[str]
    rows: dict[str, Row]
    page: Path = DOCS / "learned-results.md"


_DRIFT_ROWS = {
    "`learned-drift`": as_it_is("learned-drift"),
    "Without learning: `priced-drift`": as_it_is("priced-drift"),
    "Without its prices for UEs": changed("learned-drift", without_module, "ue_choices"),
    "Without its worth of staying on": changed("learned-drift", without_module, "rrh_choice"),
    "Trained on `paper` alone": trained_by("learned-drift-paper"),
    "Without learning, and with flat prices": as_it_is(batched(with_flat_prices)),
    "Without any prices: version 1's references": as_it_is(
        {task: version_1.SUITE.task(task).reference for task in _BEAMS_TASKS}
    ),
}
_SLEEP_ROWS = {
    "`ppo-sleep`": as_it_is("ppo-sleep"),
    "Without learning: `priced-timers`": as_it_is("priced-timers"),
    "Without its own prices": changed("ppo-sleep", without_module, "price"),
    "Without any prices": changed("ppo-sleep", without_beams),
    "Without randomised training": trained_by("ppo-sleep-presets"),
}
_TRANSFER_ROWS = _SLEEP_ROWS | {
    "Without fitting the rule's options": changed("ppo-sleep", without_module, "option_fit"),
}
_RULE_ROWS = {
    "`priced-timers`": as_it_is("priced-timers"),
    "Without waking late": as_it_is(batched(without_habit, "wake_delay")),
    "Without sending on in a flush": as_it_is(batched(without_habit, "keep_sending")),
    "Without its prices and beams": as_it_is(batched(without_beams, "priced-timers")),
    "Without all three, and tuned again: `timers`": as_it_is("timers"),
}
TABLES = {
    "beams": Table(2, "beams", "beams", _BEAMS_TASKS, _DRIFT_ROWS),
    "sleep": Table(2, "sleep", "sleep", _SLEEP_TASKS, _SLEEP_ROWS),
    "transfer": Table("transfer", None, OVERALL, list(find_suite("transfer").groups), _TRANSFER_ROWS),
    "rule": Table(2, "sleep", "sleep", _SLEEP_TASKS, _RULE_ROWS, DOCS / "sleep-tasks.md"),
}


def measure(table: Table, label: str, runs: Path) -> Figures:
    """The row's figures for the table's summary, with those of every task and group as its `details`."""
    scores = score({"row": table.rows[label](runs)}, suite=table.suite, tasks=table.tasks, jobs=1, progress=False)
    details = {row["task"]: figures_of(row) for row in scores.scores.to_dict("records")}
    return details.pop(table.summary) | {"details": details}


def markdown(name: str, stored: dict[str, Figures]) -> str:
    table = TABLES[name]
    rows = [
        [label, score_text(figures), *(score_text(figures["details"][column]) for column in table.details)]
        for label in table.rows
        if (figures := stored.get(f"{name}: {label}"))
    ]
    return markdown_table(["Score", *(f"`{column}`" for column in (table.tasks or table.suite, *table.details))], rows)


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    add_parts(parser, TABLES)
    parser.add_argument("--runs", type=Path, default=RUNS, metavar="DIR", help=f"for trained rivals (default: {RUNS})")
    parser.add_argument("--again", action="store_true", help="measure these even if their figures are stored")
    args = parser.parse_args(arguments)
    warnings.simplefilter("ignore", ScenarioWarning)  # Policies meet other tasks than their own on purpose.
    measures = {
        f"{name}: {label}": functools.partial(measure, TABLES[name], label, args.runs)
        for name in args.parts
        for label in TABLES[name].rows
    }
    stored = STORE.complete(measures, quick=False, again=args.again)
    for name in args.parts:
        paste(TABLES[name].page, name, markdown(name, stored))
