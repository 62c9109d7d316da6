"""The results of a command that runs several scenarios."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import pandas as pd

from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.tables import Table
from cran_agents.benchmark.results import Results
from cran_gym.scenario.presets import PRESETS


class Parts(Results):
    """The results of `suite` or `reproduce`. `parts` has each one's own, and the data frames name it in `part`."""

    def __init__(self, parts: Mapping[str, Results]) -> None:
        self.parts = dict(parts)
        self._is_suite = self.parts.keys() <= PRESETS.keys()
        super().__init__(next(iter(parts.values())).manifest, self._joined("runs"), traces=self._joined("traces"))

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
