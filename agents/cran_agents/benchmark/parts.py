"""The results of a command that runs several scenarios. Each scenario's runs are one *part* of its folder."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.findings import survey_finding
from cran_agents.benchmark.reporting.tables import Table
from cran_agents.benchmark.results import Results
from cran_gym.scenario.presets import PRESETS

if TYPE_CHECKING:
    from cran_agents.benchmark.reporting.figures import Picture


class Parts(Results):
    """The results of `survey` or `reproduce`.

    Each data frame holds the rows of all parts, one part after another, and names the part in the column `part`.

    Attributes:
        parts: Each part's own `Results`, by its name.
        manifest: That of the first part.
    """

    def __init__(self, parts: Mapping[str, Results]) -> None:
        self.parts = dict(parts)
        first_part = next(iter(parts.values()))
        super().__init__(first_part.manifest, self._joined("runs"), traces=self._joined("traces"))

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self._joined("summary")

    @cached_property
    def frontier(self) -> pd.DataFrame:
        return self._joined("frontier")

    @cached_property
    def equal_delay(self) -> pd.DataFrame:
        return self._joined("equal_delay")

    def __str__(self) -> str:
        return "\n".join(f"{name}: {results}" for name, results in self.parts.items())

    def _joined(self, attribute: str) -> pd.DataFrame:
        """Join the parts' data frames of this name."""
        frames = {name: getattr(results, attribute) for name, results in self.parts.items()}
        frames = {name: frame for name, frame in frames.items() if len(frame)}
        if not frames:
            return pd.DataFrame()
        return pd.concat(frames, names=["part"]).reset_index("part").reset_index(drop=True)

    def _write_report(self, folder: Path) -> None:
        from cran_agents.benchmark.reporting.report import write_report  # Matplotlib is slow to import.

        tables = self._tables()
        method = str(self).splitlines()
        write_report(folder, tables[0].title, method, tables, self._pictures, scenario={}, finding=self._finding())

    def _finding(self) -> str:
        return survey_finding({name: results._points for name, results in self.parts.items()})

    def _tables(self) -> list[Table]:
        notes = []
        parts_by_baseline: dict[str, list[str]] = {}
        for name, results in self.parts.items():
            notes += [f"{name}: {note}" for note in results._notes()]
            parts_by_baseline.setdefault(results.manifest["baseline"], []).append(name)

        if len(parts_by_baseline) == 1:
            (baseline,) = parts_by_baseline
        else:
            baseline = "the baseline"
            for agent, names in sorted(parts_by_baseline.items()):
                notes.append(f"The baseline is {agent} on {', '.join(names)}.")
        is_survey = self.parts.keys() <= PRESETS.keys()
        return [views.parts_table(self.summary, baseline, notes, is_survey=is_survey)]

    def _pictures(self) -> list["Picture"]:
        from cran_agents.benchmark.reporting.figures import Picture, frontier_figure  # Matplotlib is slow to import.

        pictures = []
        for name, results in self.parts.items():
            caption = f"{name}: {PRESETS[name].description}." if name in PRESETS else name
            pictures.append(Picture(name, caption, frontier_figure(results.summary)))
        return pictures
