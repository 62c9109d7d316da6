"""Score every shipped agent, and rewrite docs/leaderboard.md's table and the head of it in the README.

    python -m benchmarks leaderboard [--out DIR]

Entry files in `entries/` are scored too. The runs are kept in --out, so the command resumes.
"""

from pathlib import Path
from typing import Any

from benchmarks.helpers.pages import paste
from benchmarks.helpers.scripts import script_parser
from cran_agents import score
from cran_agents.benchmark import Scores
from cran_agents.benchmark.reporting.tables import MISSING
from cran_agents.benchmark.scoring.tasks import TASKS
from cran_agents.learned.checkpoints.catalog import SHIPPED, record_of
from cran_agents.learned.settings import SHORT_NAMES
from cran_agents.registry import REFERENCE_AGENTS

ROOT = Path(__file__).resolve().parents[2]
HEAD_ROWS = 5


def interface(name: str) -> str:
    if name in SHIPPED:
        return SHORT_NAMES[record_of(name).settings.env]
    return SHORT_NAMES[REFERENCE_AGENTS[name].env_id] if name in REFERENCE_AGENTS else "by task"


def training_minutes(name: str, scores: Scores) -> str:
    """Of all the policies that play under this name."""
    players = [each for part in scores.parts.values() for each in part.manifest["agents"].values()]
    policies = {each["source"] for each in players if (each["group"], each["kind"]) == (name, "learned")}
    cpu_s = sum(record_of(each).cpu_s for each in policies)
    return f"{cpu_s / 60:.0f}" if policies else MISSING


def markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("--out", type=Path, default=Path("results/leaderboard"), metavar="DIR")
    args = parser.parse_args(arguments)
    agents: list[Any] = [*sorted((ROOT / "entries").glob("*.toml")), *SHIPPED, *REFERENCE_AGENTS]
    scores = score(agents, out=args.out)
    scores.print()
    decision_us, rows = scores.runs.groupby("group")["decision_us"].median(), []
    for name, overall, *cells, training_seeds in scores.table().rows:
        by_task = [cell.partition(" ")[0].rstrip("*") + "†" * cell.endswith("*") for cell in cells]
        facts = training_seeds, interface(name), f"{decision_us[name]:,.0f}", training_minutes(name, scores)
        rows.append([f"`{name}`", overall, *by_task, *facts])
    header = ["Agent", "Overall", *TASKS, "Training seeds"]
    paste(
        ROOT / "docs/leaderboard.md", "leaderboard", markdown([*header, "Env", "Decision, µs", "Training, min"], rows)
    )
    paste(ROOT / "README.md", "leaderboard", markdown(header, [row[: len(header)] for row in rows[:HEAD_ROWS]]))
