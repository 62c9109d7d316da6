"""Score the shipped agents, and rewrite docs/leaderboard.md's table and the head of it in the README.

    python -m benchmarks leaderboard [--out DIR]          # all of them, and the entry files in entries/
    python -m benchmarks leaderboard entries/mine.toml    # only these; the other rows stay as they are

The runs are kept in --out, so the command resumes.
"""

from pathlib import Path
from typing import Any

from benchmarks.helpers.pages import markdown_table, paste, pasted_rows
from benchmarks.helpers.scripts import ROOT, script_parser
from benchmarks.quality.plain_baselines import STORE as BASELINES
from cran_agents import score
from cran_agents.benchmark import Scores
from cran_agents.benchmark.reporting.tables import MISSING
from cran_agents.learned.checkpoints.catalog import SHIPPED, record_of
from cran_agents.registry import PLAIN_BASELINES, REFERENCE_AGENTS
from cran_gym import interface_of_env

PAGE = ROOT / "docs/leaderboard.md"
README_ROWS = 5


def interface_name(agent: str) -> str:
    """The short name of the env on which a built-in agent acts. An entry may use another on each task."""
    if agent in SHIPPED:
        return interface_of_env(record_of(agent).settings.env).short_name()
    if agent in REFERENCE_AGENTS:
        return interface_of_env(REFERENCE_AGENTS[agent].env_id).short_name()
    return "by task"


def training_minutes(agent: str, scores: Scores) -> str:
    """The CPU time that trained all the policies that play under this name."""
    if agent in PLAIN_BASELINES:
        runs = [figures["cpu_s"] for name, figures in BASELINES.read().items() if name.startswith("PPO ")]
        return f"{sum(map(sum, runs)) / 60:.0f}"
    records = [record for part in scores.parts.values() for record in part.manifest["agents"].values()]
    policies = {record["source"] for record in records if record["group"] == agent and record["kind"] == "learned"}
    cpu_s = sum(record_of(policy).cpu_s for policy in policies)
    return f"{cpu_s / 60:.0f}" if policies else MISSING


def without_interval(cell: str) -> str:
    """A cell of the table of scores, such as "62.1 ± 0.4*", as "62.1†". In Markdown a star would begin italics."""
    figure = cell.partition(" ")[0].rstrip("*")
    return f"{figure}†" if cell.endswith("*") else figure


def rows_of(scores: Scores) -> list[list[str]]:
    """The cells of each agent's row in the long table."""
    decision_us = scores.runs.groupby("group")["decision_us"].median()
    rows = []
    for agent, overall, *task_cells, training_seeds in scores.table().rows:
        row = [f"`{agent}`", overall, *map(without_interval, task_cells), training_seeds]
        rows.append([*row, interface_name(agent), f"{decision_us[agent]:,.0f}", training_minutes(agent, scores)])
    return rows


def merged(old_rows: list[list[str]], new_rows: list[list[str]]) -> list[list[str]]:
    """The new rows and the old ones of other agents, by falling overall score. Rows without one keep their order."""
    rows = {row[0]: row for row in [*old_rows, *new_rows]}.values()
    return sorted(rows, key=lambda row: 1 if row[1] == MISSING else -float(row[1].split()[0]))


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("agents", nargs="*", metavar="AGENT", help="agents or entry files (default: all)")
    parser.add_argument("--out", type=Path, default=Path("results/leaderboard"), metavar="DIR")
    args = parser.parse_args(arguments)
    everyone: list[Any] = [*sorted((ROOT / "entries").glob("*.toml")), *SHIPPED, *PLAIN_BASELINES, *REFERENCE_AGENTS]
    scores = score(args.agents or everyone, out=args.out)
    scores.print()

    rows = merged(pasted_rows(PAGE, "leaderboard") if args.agents else [], rows_of(scores))
    short_header = ["Agent", "Overall", *scores.suite.task_names, "Training seeds"]
    paste(PAGE, "leaderboard", markdown_table([*short_header, "Env", "Decision, µs", "Training, min"], rows))
    short_rows = [row[: len(short_header)] for row in rows[:README_ROWS]]
    paste(ROOT / "README.md", "leaderboard", markdown_table(short_header, short_rows))
