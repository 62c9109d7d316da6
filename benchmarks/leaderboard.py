"""Score every shipped agent, and rewrite docs/leaderboard.md's table and the head of it in the README.

    python benchmarks/leaderboard.py [--out DIR] [--without AGENT ...]

Entry files in `entries/` are scored too. The runs are kept in --out, so the command resumes.
"""

import argparse
from pathlib import Path
from typing import Any

from pages import paste

from cran_agents import make_agent, score
from cran_agents.benchmark.reporting.tables import MISSING
from cran_agents.benchmark.scoring.tasks import TASKS
from cran_agents.learned.checkpoints.catalog import SHIPPED, SHIPPED_FOLDER, trained_scenario
from cran_agents.learned.checkpoints.run_folder import read_record
from cran_agents.learned.settings import SHORT_NAMES
from cran_agents.registry import REFERENCE_AGENTS
from cran_gym import make_scenario

ROOT = Path(__file__).resolve().parents[1]
HEAD_ROWS = 5


def facts(name: str, decision_us: float) -> list[str]:
    """An agent's interface, median decision time and training cost."""
    if name in SHIPPED:
        interface = make_agent(name, make_scenario(trained_scenario(name))).env_id
        return [SHORT_NAMES[interface], f"{decision_us:,.0f}", f"{read_record(SHIPPED_FOLDER / name).cpu_s / 60:.0f}"]
    interface = SHORT_NAMES[REFERENCE_AGENTS[name].env_id] if name in REFERENCE_AGENTS else "by task"
    return [interface, f"{decision_us:,.0f}", MISSING]


def markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("results/leaderboard"), metavar="DIR")
    built_in = [*SHIPPED, *REFERENCE_AGENTS]
    parser.add_argument("--without", nargs="+", default=[], choices=built_in, metavar="AGENT", help="leave these out")
    args = parser.parse_args()
    agents: list[Any] = [*sorted((ROOT / "entries").glob("*.toml")), *(a for a in built_in if a not in args.without)]
    scores = score(agents, out=args.out)
    scores.print()
    decision_us, rows = scores.runs.groupby("group")["decision_us"].median(), []
    for name, overall, *cells in scores.table().rows:
        by_task = [cell.partition(" ")[0].rstrip("*") + "†" * cell.endswith("*") for cell in cells]
        rows.append([f"`{name}`", overall, *by_task, *facts(name, decision_us[name])])
    header = ["Agent", "Overall", *TASKS]
    paste(
        ROOT / "docs/leaderboard.md", "leaderboard", markdown([*header, "Env", "Decision, µs", "Training, min"], rows)
    )
    paste(ROOT / "README.md", "leaderboard", markdown(header, [row[: len(header)] for row in rows[:HEAD_ROWS]]))


if __name__ == "__main__":
    main()
