"""A suite is a value: another one needs only its tasks and their calibration."""

from pathlib import Path

import pytest

from benchmarks.tuning import freeze_suite
from cran_agents import load_results, score
from cran_agents.benchmark.scoring import suites
from cran_agents.benchmark.scoring.suite import Suite, Task, frozen_suite, read_calibrations, write_calibrations
from cran_agents.benchmark.scoring.suites import version_1
from cran_agents.cli.main import main
from cran_gym import InputError

PAPER = version_1.SUITE.task("paper")
LIGHT = Task(
    "light",
    preset="paper",
    changes={"static_power_w": 3.0},
    reference="greedy-zf",
    first_seed=200_000,
    first_tuning_seed=20_000,
    layouts=3,
    warmup=30,
    slots=60,
    free_growth=0.1,
)


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def offer_a_new_suite(monkeypatch):
    """As its module would: with whatever calibration has been stored so far."""
    suite = frozen_suite("new", [PAPER, LIGHT], Path("new.json"))
    monkeypatch.setattr(suites, "SUITES", [version_1.SUITE, suite])


@pytest.mark.parametrize("suite", suites.SUITES, ids=lambda suite: str(suite.name))
def test_every_task_of_every_suite_is_calibrated(suite):
    assert [task.name for task in suite.tasks if not task.is_calibrated()] == []


def test_a_new_suite_is_frozen_scored_and_opened_again(monkeypatch, capsys):
    offer_a_new_suite(monkeypatch)
    with pytest.raises(InputError, match="freeze_suite"):
        score("greedy-zf", suite="new", progress=False)

    monkeypatch.setattr(freeze_suite, "best_V", lambda *_: 0.25)  # The search takes minutes.
    freeze_suite.main(["new"])
    assert list(read_calibrations(Path("new.json"))) == ["light"]

    offer_a_new_suite(monkeypatch)
    command = ["score", "--agents", "greedy-zf", "--jobs", "1", "--out", "out"]
    assert main([*command, "--suite", "new"]) == 0
    assert "all 2 tasks" in capsys.readouterr().out
    scores = load_results("out")
    by_task = scores.scores.set_index("task")["score"]
    assert by_task["light"] == pytest.approx(100)
    assert by_task["overall"] == pytest.approx((by_task["paper"] * 100) ** 0.5)
    assert scores.parts["light"].manifest["scenario"]["static_power_w"] == 3.0

    assert main(command) == 2
    assert "holds scores of suite 'new'" in capsys.readouterr().err


def test_an_unknown_suite_is_refused_with_the_known_ones(capsys):
    assert main(["score", "--agents", "gsb", "--suite", "99"]) == 2
    assert "no suite version 99. Its suites are: 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("task", "message"),
    [
        (Task("other", "gsb", first_seed=100_031, first_tuning_seed=20_000), "seed 100031 is used by paper"),
        (Task("other", "gsb", first_seed=200_000, first_tuning_seed=200_000), "seed 200000 is used by other"),
        (Task("paper", "gsb", first_seed=200_000, first_tuning_seed=20_000), "two tasks named paper"),
        (Task("overall", "gsb", first_seed=200_000, first_tuning_seed=20_000), "cannot name a task"),
    ],
)
def test_a_suite_refuses_shared_seeds_and_names(task, message):
    with pytest.raises(ValueError, match=message):
        Suite("bad", (PAPER, task))


def test_calibrations_are_written_as_they_are_read():
    stored = read_calibrations(version_1.SUITE.calibration_file)
    write_calibrations(Path("copy.json"), stored)
    assert read_calibrations(Path("copy.json")) == stored
    assert list(stored) == version_1.SUITE.task_names
