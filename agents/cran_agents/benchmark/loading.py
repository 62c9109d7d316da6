"""Opening a results folder of any release. Only its manifests and journals are read: no agent, and no data file."""

import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path

import pandas as pd

from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.tables import Table
from cran_agents.benchmark.results import Results, stored_runs
from cran_agents.benchmark.running.plan import checked_budgets, choose_baseline
from cran_agents.benchmark.running.store import MANIFEST, read_manifest
from cran_agents.benchmark.running.sweep import part_folder, part_names
from cran_gym.errors import InputError
from cran_gym.scenario.presets import PRESETS


class Parts(Results):
    """The results of `suite` or `reproduce`. `parts` has each one's own, and the data frames name it in `part`."""

    def __init__(self, parts: Mapping[str, Results]) -> None:
        self.parts = dict(parts)
        self._is_suite = self.parts.keys() <= PRESETS.keys()
        super().__init__(next(iter(parts.values())).manifest, self._joined("runs"))

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self._joined("summary")

    @cached_property
    def frontier(self) -> pd.DataFrame:
        return self._joined("frontier")

    @cached_property
    def equal_delay(self) -> pd.DataFrame:
        return self._joined("equal_delay")

    def _joined(self, name: str) -> pd.DataFrame:
        frames = {part: frame for part, results in self.parts.items() if len(frame := getattr(results, name))}
        return (
            pd.concat(frames, names=["part"]).reset_index("part").reset_index(drop=True) if frames else pd.DataFrame()
        )

    def __str__(self) -> str:
        return "\n".join(f"{name}: {results}" for name, results in self.parts.items())

    def _tables(self) -> list[Table]:
        notes = [f"{name}: {note}" for name, results in self.parts.items() for note in results._notes()]
        baselines = {results.manifest["baseline"] for results in self.parts.values()}
        baseline = baselines.pop() if len(baselines) == 1 else "the baseline"
        for each in sorted(baselines):
            names = [name for name, results in self.parts.items() if results.manifest["baseline"] == each]
            notes.append(f"The baseline is {each} on {', '.join(names)}.")
        return [views.parts_table(self.summary, baseline, notes, is_suite=self._is_suite)]

    def _write_report(self, folder: Path) -> None:
        from cran_agents.benchmark.reporting.figures import Picture, frontier_figure  # Matplotlib is slow to import.
        from cran_agents.benchmark.reporting.report import write_report

        def draw() -> list[Picture]:
            captions = {name: f"{name}: {preset.description}." for name, preset in PRESETS.items()}
            return [
                Picture(name, captions.get(name, name), frontier_figure(results.summary))
                for name, results in self.parts.items()
            ]

        tables = self._tables()
        write_report(folder, tables[0].title, str(self).splitlines(), tables, draw, {})


def load_results(
    folder: str | os.PathLike[str], *, baseline: str | None = None, delay_budgets: float | Iterable[float] | None = None
) -> Results:
    """Every run in a folder of `evaluate`, `suite` or `reproduce`. Nothing is simulated, and nothing is written.

    `baseline` and `delay_budgets` are as for `evaluate`, and by default those of the folder's latest command.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name its folder." if folder.exists() else f"{folder}: no such folder.")
    names = [] if (folder / MANIFEST).exists() else part_names(folder)
    if not names and not (folder / MANIFEST).exists():
        raise InputError(f"{folder} is not a results folder: it has no {MANIFEST}.")
    order = {name: index for index, name in enumerate(PRESETS)}
    homes = {name: part_folder(folder, name) for name in sorted(names, key=lambda name: order.get(name, len(order)))}
    stored = {name: (home, runs) for name, home in (homes or {"": folder}).items() if len(runs := stored_runs(home))}
    if not stored:
        raise InputError(f"{folder} holds no finished run.")
    has_frontier = any(runs["V"].nunique() > 1 for _, runs in stored.values())
    budgets = checked_budgets(delay_budgets, has_frontier=has_frontier)
    parts = {name: _results(home, runs, baseline, budgets) for name, (home, runs) in stored.items()}
    return Parts(parts) if names else parts[""]


def _results(folder: Path, runs: pd.DataFrame, baseline: str | None, budgets: tuple[float, ...]) -> Results:
    manifest = read_manifest(folder) or {}
    with_runs = [manifest["agents"][label] for label in runs["agent"].unique()]
    agents = [(agent["group"], agent.get("source")) for agent in with_runs]
    if baseline is None and any(group == manifest.get("baseline") for group, _ in agents):
        baseline = manifest["baseline"]
    reading = {
        "baseline": choose_baseline(baseline, agents),
        "delay_budgets": budgets or manifest.get("delay_budgets", ()),
    }
    return Results(manifest | reading, runs)
