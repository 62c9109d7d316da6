"""What a suite is: a name and some tasks, each with the figures that its scores are measured against."""

import itertools
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from cran_gym import Scenario, make_scenario
from cran_gym.errors import InputError, unknown_name

# The name of the row that sums up all tasks.
OVERALL = "overall"
# In an entry file, these keys stand beside the names of the tasks.
_ENTRY_KEYS = ("name", "suite", "format_version", "agent", "V", "env_id")
# The envs that form beams for an agent form those of this one, so its V suits an agent that we know nothing about.
_DEFAULT_AGENT = "exact-drift"
# This agent's options were tuned in place of its V, at each preset's own.
_KEEPS_PRESETS_V = "priced-drift"


@dataclass(frozen=True)
class Calibration:
    """What is measured once for a task, by `python -m benchmarks freeze_suite`, and never again.

    Attributes:
        V: for each built-in hand-made agent, the V at which it costs least.
        scoring_costs_w: the reference agent's cost on each scoring seed, in W.
        tuning_costs_w: the same on each tuning seed.
        reference_options: the reference agent's options, where they were tuned for this very task.
    """

    V: Mapping[str, float]
    scoring_costs_w: tuple[float, ...]
    tuning_costs_w: tuple[float, ...]
    reference_options: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Task:
    """A scenario, the seeds and slots on which agents play it, and the agent that scores 100 on it.

    Attributes:
        name: heads the task's column of scores, and names its folder of runs.
        reference: the built-in agent that scores 100. It should be the best hand-made one for this task.
        first_seed: the first of the seeds on which scores are reported.
        first_tuning_seed: the first of the seeds on which settings are chosen.
        preset: the preset that is played. By default it is the one that has the task's name.
        changes: scenario fields that differ from the preset's.
        layouts: the number of seeds of each kind. Each seed draws a layout of the network, its fading and its traffic.
        warmup: the slots that are played before measuring begins.
        slots: the slots that are measured.
        free_growth: the share of the offered data by which the queues may grow in the measured slots without a
            charge. Queues also grow by chance, so choose about four standard errors of the reference agent's growth.
        calibration: filled in by `frozen_suite`.
        hides_window: whether each run draws its warm-up and its measured slots from its seed, by `Window.hidden`.
        group: the tasks with the same group get a score together.
    """

    name: str
    reference: str
    first_seed: int
    first_tuning_seed: int
    preset: str | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    layouts: int = 32
    warmup: int = 50
    slots: int = 200
    free_growth: float = 0.01
    calibration: Calibration | None = None
    hides_window: bool = False
    group: str | None = None

    def scenario(self) -> Scenario:
        """The scenario that is played, apart from V, which each agent chooses for itself."""
        return make_scenario(self.preset or self.name, **self.changes)

    def seeds(self, tuning: bool) -> range:
        """The tuning seeds or the scoring seeds."""
        first = self.first_tuning_seed if tuning else self.first_seed
        return range(first, first + self.layouts)

    def tuned_V(self, agent: object = None) -> float:
        """The V of least cost for the built-in agent of this name. Any other agent gets that of `exact-drift`."""
        tuned = self._calibration().V
        if agent == _KEEPS_PRESETS_V:
            return self.scenario().V
        is_built_in = isinstance(agent, str) and agent in tuned
        return float(tuned[str(agent) if is_built_in else _DEFAULT_AGENT])

    def reference_options(self) -> dict[str, float]:
        """The reference agent's options, where they were tuned for this very task."""
        return dict(self._calibration().reference_options)

    def reference_costs_w(self, tuning: bool) -> np.ndarray:
        """(layouts,): the reference agent's cost on each tuning seed or scoring seed, in W."""
        calibration = self._calibration()
        return np.array(calibration.tuning_costs_w if tuning else calibration.scoring_costs_w)

    def is_calibrated(self) -> bool:
        """Whether the reference agent's costs are stored, for as many seeds as the task has."""
        return self.calibration is not None and len(self.calibration.scoring_costs_w) == self.layouts

    def _calibration(self) -> Calibration:
        if self.calibration is None or not self.is_calibrated():
            raise InputError(
                f"The task {self.name} has no stored reference costs for its {self.layouts} layouts. "
                "Measure them with: python -m benchmarks freeze_suite SUITE"
            )
        return self.calibration


@dataclass(frozen=True)
class Suite:
    """Tasks that are scored together. A released suite never changes; a change makes a new suite.

    Attributes:
        name: a version number or a word. It is what `--suite` takes, and is stored with the scores.
        tasks: in the order in which they are shown.
        calibration_file: the JSON file with the calibration of each task that this suite is the first to have.
        needs_one_agent: whether an entry must play all tasks with the same agent and settings.
    """

    name: int | str
    tasks: tuple[Task, ...]
    calibration_file: Path | None = None
    needs_one_agent: bool = False

    def __post_init__(self) -> None:
        for name in self.task_names:
            if self.task_names.count(name) > 1:
                raise ValueError(f"Suite {self.name} has two tasks named {name}.")
            if name in (OVERALL, *_ENTRY_KEYS, *self.groups):
                raise ValueError(f"Suite {self.name}: {name} has another meaning, and cannot name a task.")
        self._check_that_no_seed_is_used_twice()

    @property
    def task_names(self) -> list[str]:
        return [task.name for task in self.tasks]

    @property
    def groups(self) -> dict[str, list[str]]:
        """The names of the tasks of each group."""
        groups: dict[str, list[str]] = {}
        for task in self.tasks:
            if task.group:
                groups.setdefault(task.group, []).append(task.name)
        return groups

    @property
    def title(self) -> str:
        """The suite's name in a sentence, such as "suite version 1"."""
        return suite_title(self.name)

    def task(self, name: str) -> Task:
        """The task of this name, or an InputError that lists the names."""
        for task in self.tasks:
            if task.name == name:
                return task
        raise unknown_name(f"task of {self.title}:", name, [*self.task_names, *self.groups])

    def _check_that_no_seed_is_used_twice(self) -> None:
        """The overall interval takes the tasks to be independent, and nothing may be tuned on a scoring seed."""
        uses = [(task.name, task.seeds(tuning)) for task in self.tasks for tuning in (False, True)]
        for (name, seeds), (other_name, other_seeds) in itertools.combinations(uses, 2):
            if shared := set(seeds) & set(other_seeds):
                raise ValueError(f"Suite {self.name}: seed {min(shared)} is used by {name}, and again by {other_name}.")


def suite_title(name: object) -> str:
    """How a sentence names the suite, whether or not it exists."""
    return f"suite version {name}" if str(name).isdigit() else f"suite {name!r:.40}"


def frozen_suite(name: int | str, tasks: Iterable[Task], calibration_file: Path, **more: Any) -> Suite:
    """A suite whose tasks are calibrated from the file. A task taken from another suite keeps its own calibration.

    `more` holds further fields of `Suite`.
    """
    stored = read_calibrations(calibration_file)
    calibrated = [replace(task, calibration=task.calibration or stored.get(task.name)) for task in tasks]
    return Suite(name, tuple(calibrated), calibration_file, **more)


def read_calibrations(file: Path) -> dict[str, Calibration]:
    """The calibrations in the file, by task. There are none until the file has been made."""
    if not file.exists():
        return {}
    stored = json.loads(file.read_text(encoding="utf-8"))
    return {
        task: Calibration(
            V=V,
            scoring_costs_w=tuple(stored["scoring"][task]),
            tuning_costs_w=tuple(stored["tuning"][task]),
            reference_options=stored.get("options", {}).get(task, {}),
        )
        for task, V in stored["V"].items()
    }


def write_calibrations(file: Path, calibrations: Mapping[str, Calibration]) -> None:
    """Write the file that `read_calibrations` reads, with a line for each task in each section."""
    sections: dict[str, Mapping[str, object]] = {
        "V": {task: dict(each.V) for task, each in calibrations.items()},
        "scoring": {task: each.scoring_costs_w for task, each in calibrations.items()},
        "tuning": {task: each.tuning_costs_w for task, each in calibrations.items()},
    }
    if options := {task: dict(each.reference_options) for task, each in calibrations.items() if each.reference_options}:
        sections["options"] = options
    blocks = []
    for section, by_task in sections.items():
        lines = [f"  {json.dumps(task)}: {json.dumps(values)}" for task, values in by_task.items()]
        blocks.append(f' "{section}": {{\n' + ",\n".join(lines) + "\n }")
    file.write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")
