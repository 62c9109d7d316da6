"""Run the public commands, and paste their tables and figures into the docs.

    python -m benchmarks refresh_docs [frontier] [survey] [reproduction]

A table goes between the comments <!-- NAME --> and <!-- /NAME --> of its page, with the command that made it.
"""

import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from benchmarks.helpers.pages import paste
from benchmarks.helpers.scripts import ROOT, script_parser
from cran_agents.benchmark.contenders.defaults import shipped_policies
from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.scoring.suites import SUITES
from cran_gym import Scenario
from cran_gym.scenario.presets import PRESETS

FRONTIER_AGENTS = ("fjp", "gsb", "rip", "bgs", "exact-drift")
FRONTIER_V = ("0.05", "0.1", "0.2", "0.3", "0.6", "1")
SURVEY_AGENTS = ("fjp", "gsb", "exact-drift", "priced-drift", "ppo-structured", "pathwise-raw", "learned-drift")


class Refresher:
    """Runs commands with `extra` flags added, and writes under `root`."""

    def __init__(self, root: Path, scratch: Path, extra: list[str]) -> None:
        self._root = root
        self._scratch = scratch
        self._extra = extra

    def frontier(self) -> None:
        agents = [*FRONTIER_AGENTS, *shipped_policies(Scenario())]
        out, credit = self._run("frontier", "evaluate", "--agents", *agents, "--V", *FRONTIER_V, "--baseline", "bgs")
        self._copy(out / "figures" / "frontier.png")
        table = (out / "tables" / "frontier.md").read_text(encoding="utf-8")
        paste(self._root / "docs/survey.md", "frontier", f"{table}\n{credit}")

    def survey(self) -> None:
        unscored = [name for name in PRESETS if not any(name in suite.task_names for suite in SUITES)]
        out, credit = self._run("survey", "survey", "--presets", *unscored)
        summary = pd.read_csv(out / "tables" / "suite.csv")
        summary = summary[summary["agent"].isin(SURVEY_AGENTS)]
        presets = list(summary["preset"].unique())
        costs = summary.pivot(index="agent", columns="preset").reindex(SURVEY_AGENTS).dropna(how="all")
        ends = ("", "_low", "_high")
        parts = {preset + end: costs[f"cost_w{end}", preset] for preset in presets for end in ends}
        shown = [views.AGENT, *(views.COST._replace(name=preset, heading=f"{preset}, W") for preset in presets)]
        marks = summary.groupby("agent")[["unstable_runs", "failed_runs"]].sum()
        table = views.tabulate("", "", pd.DataFrame(parts).join(marks).reset_index(), shown)
        paste(self._root / "docs/survey.md", "survey", f"{table.markdown()}\n{credit}")

    def reproduction(self) -> None:
        out, credit = self._run("reproduction", "reproduce")
        for figure in (out / "figures").glob("*.png"):
            self._copy(figure)
        claims = (out / "tables" / "claims.md").read_text(encoding="utf-8")
        paste(self._root / "docs/reproduction.md", "claims", f"{claims}\n{credit}")
        complexity = (out / "tables" / "complexity.md").read_text(encoding="utf-8")
        paste(self._root / "docs/reproduction.md", "complexity", complexity)

    def _run(self, name: str, *command: str) -> tuple[Path, str]:
        """The command's folder, and a sentence on how it was made."""
        out = self._scratch / name
        arguments = [*command, *self._extra]
        is_fresh = not out.exists()
        started = time.perf_counter()
        subprocess.run([sys.executable, "-m", "cran_agents.cli", *arguments, "--out", str(out)], check=True)
        took = f" in {time.perf_counter() - started:.0f} s" if is_fresh else ""
        return out, f"Made by `cran-gym {shlex.join(arguments)}`{took}.\n"

    def _copy(self, figure: Path) -> None:
        (self._root / "docs" / "figures").mkdir(exist_ok=True)
        shutil.copy(figure, self._root / "docs" / "figures")


PARTS: dict[str, Callable[[Refresher], None]] = {
    "frontier": Refresher.frontier,
    "survey": Refresher.survey,
    "reproduction": Refresher.reproduction,
}
_OLD_NAMES = {"suite": "survey"}


def main(arguments: list[str]) -> None:
    parser = script_parser(__name__, __doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--root", type=Path, default=ROOT, help="the folder that holds docs/")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="store the runs here, and reuse those already there")
    parser.add_argument("--flags", default="", help='added to every command, as in --flags="--seeds 2"')
    args = parser.parse_args(arguments)
    parts = [_OLD_NAMES.get(part, part) for part in args.parts]
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        refresher = Refresher(args.root, args.keep or Path(scratch), shlex.split(args.flags))
        for part in parts or PARTS:
            PARTS[part](refresher)
