"""Score the shipped agents on one suite, and rewrite its table in the leaderboard.

    python -m benchmarks leaderboard --suite 2 [--out DIR]          # its usual agents, and the entry files for it
    python -m benchmarks leaderboard --suite 2 entries/2/mine.toml  # only these; the other rows stay as they are

The table of suite 2 has a picture, and its head is in the README. The runs are kept in --out, so the command resumes.
"""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from benchmarks.helpers.pages import DOCS, markdown_table, paste, pasted_rows
from benchmarks.helpers.scripts import ROOT, script_parser
from benchmarks.quality.plain_baselines import STORE as BASELINES
from benchmarks.quality.room_left import STORE as ROOM
from cran_agents import score
from cran_agents.benchmark import Scores
from cran_agents.benchmark.reporting.style import house_style
from cran_agents.benchmark.reporting.tables import MISSING
from cran_agents.benchmark.scoring.figure import score_picture
from cran_agents.benchmark.scoring.suite import OVERALL, Suite
from cran_agents.benchmark.scoring.suites import DEFAULT_SUITE, NEWEST_SUITE
from cran_agents.best import BEST
from cran_agents.learned.checkpoints.catalog import SHIPPED, record_of
from cran_agents.registry import PLAIN_BASELINES, REFERENCE_AGENTS
from cran_gym import interface_of_env


class Board(NamedTuple):
    """Where a suite's table stands, where its entry files lie, and the built-in agents that it has."""

    page: Path
    entries: Path
    agents: tuple[str, ...]


# These came after version 1, and are scored on the later suites.
_NEWER = ("priced-drift", "priced-timers", "ppo-sleep")
_OLDER = tuple(name for name in (*SHIPPED, *PLAIN_BASELINES, *REFERENCE_AGENTS) if name not in _NEWER)
_RULES = ("robust-drift", "timers", "cover", "gsb-wmmse", "rip-wmmse", "bgs", "fjp")
BOARDS = {
    "1": Board(DOCS / "leaderboard-1.md", ROOT / "entries", _OLDER),
    "2": Board(DOCS / "leaderboard.md", ROOT / "entries/2", (*BEST, "learned-drift", "ppo-sleep", "sb3-ppo", *_RULES)),
    "transfer": Board(
        DOCS / "leaderboard.md", ROOT / "entries/transfer", ("best-hand-made", "ppo-sleep", "priced-timers", "timers")
    ),
}
ROOM_ROW = "The room left"
README_AGENTS = ("`best-learned`", "`best-hand-made`", "`sb3-ppo`", "`gsb-wmmse`", "`rip-wmmse`")
# The picture's agents, and the file that keeps their intervals. It shows only scores above the least.
PICTURED = ("best-learned", "sb3-ppo", "robust-drift", "timers")
PICTURED_SCORES = Path(__file__).with_suffix(".csv")
_LEAST_PICTURED_SCORE = 70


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
        runs = [BASELINES.read()[f"PPO {task}"]["cpu_s"] for task in scores.parts]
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
    """The cells of each agent's row. The overall score and those of the groups keep their intervals."""
    decision_us = scores.runs.groupby("group")["decision_us"].median()
    table = scores.table()
    rows = []
    for row in table.rows:
        cells = dict(zip(table.header, row, strict=True))
        agent = row[0]
        summaries = [cells.get(name, MISSING).replace("*", "†") for name in (OVERALL, *scores.suite.groups)]
        tasks = [without_interval(cells.get(name, MISSING)) for name in scores.suite.task_names]
        facts = [row[-1], interface_name(agent), f"{decision_us[agent]:,.0f}", training_minutes(agent, scores)]
        rows.append([f"`{agent}`", *summaries, *tasks, *facts])
    return rows


def room_row(suite: Suite) -> list[str]:
    """The estimates of `room_left` as a row. They come from two methods, so they get no means."""
    estimates = ROOM.read()
    scores = [f"{estimates[task]['score']:.1f}" for task in suite.task_names]
    return [ROOM_ROW, *[MISSING] * (1 + len(suite.groups)), *scores, *[MISSING] * 4]


def draw(scores: Scores) -> None:
    """Draw the `PICTURED` agents on each task, beside the room that is left. Those not scored now stay as they were."""
    columns = ["agent", "task", "score", "score_low", "score_high"]
    now = scores.scores.query("agent in @PICTURED and task in @scores.suite.task_names")[columns].round(2)
    earlier = pd.read_csv(PICTURED_SCORES) if PICTURED_SCORES.exists() else now
    kept = pd.concat([earlier[~earlier["agent"].isin(now["agent"])], now])
    kept.to_csv(PICTURED_SCORES, index=False)

    estimates = ROOM.read()
    room = pd.DataFrame([{"agent": ROOM_ROW, "task": task, **estimates[task]} for task in scores.suite.task_names])
    shown = [kept[(kept["agent"] == agent) & (kept["score"] > _LEAST_PICTURED_SCORE)] for agent in PICTURED]
    with house_style():
        figure = score_picture(pd.concat([room[columns], *shown])).figure
        figure.set_size_inches(8, 5.5)
        figure.axes[0].set_xlim(left=_LEAST_PICTURED_SCORE)
        figure.savefig(DOCS / "figures/leaderboard.png", dpi=100)


def merged(old_rows: list[list[str]], new_rows: list[list[str]]) -> list[list[str]]:
    """The new rows and the old ones of other agents, by falling overall score. Rows without one keep their order."""
    rows = {row[0]: row for row in [*old_rows, *new_rows]}.values()
    return sorted(rows, key=lambda row: 1 if row[1] == MISSING else -float(row[1].split()[0]))


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("agents", nargs="*", metavar="AGENT", help="agents or entry files (default: all)")
    parser.add_argument("--suite", choices=BOARDS, default=str(DEFAULT_SUITE), help=f"default: {DEFAULT_SUITE}")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: results/leaderboard-SUITE")
    args = parser.parse_args(arguments)
    board = BOARDS[args.suite]
    everyone: list[Any] = [*sorted(board.entries.glob("*.toml")), *board.agents]
    scores = score(args.agents or everyone, suite=args.suite, out=args.out or f"results/leaderboard-{args.suite}")
    scores.print()

    suite = scores.suite
    place = f"suite-{args.suite}"
    is_newest = suite.name == NEWEST_SUITE
    old_rows = [row for row in pasted_rows(board.page, place) if row[0] != ROOM_ROW] if args.agents else []
    rows = [*([room_row(suite)] if is_newest else []), *merged(old_rows, rows_of(scores))]
    summaries = ["Agent", "Overall", *suite.groups]
    header = [*summaries, *suite.task_names, "Training seeds", "Env", "Decision, µs", "Training, min"]
    paste(board.page, place, markdown_table(header, rows))
    if is_newest:
        short_rows = [row[: len(summaries)] for row in rows if row[0] in README_AGENTS]
        paste(ROOT / "README.md", "leaderboard", markdown_table(summaries, short_rows))
        draw(scores)
