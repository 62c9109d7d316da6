import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cran_agents.benchmark import survey
from cran_agents.benchmark.reporting import report
from cran_agents.benchmark.reproduction import experiments
from cran_agents.benchmark.statistics import stability
from cran_agents.cli.main import main
from cran_agents.learned.checkpoints.catalog import SHIPPED
from cran_agents.registry import REFERENCE_AGENTS
from cran_gym.scenario.presets import PRESETS

TINY = ["--seeds", "2", "--slots", "4", "--jobs", "1"]
OWN_AGENT = """
import numpy as np

class Mine:
    env_id = "CRAN-Structured-v0"

    def __init__(self, scenario):
        self.action = np.ones(scenario.n_rrh + scenario.n_ue)

    def predict(self, observation, **options):
        return self.action, None
"""
WITHOUT_TORCH = """
import runpy, sys
sys.modules.update(torch=None, stable_baselines3=None)
sys.argv = sys.argv[1:]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _short_runs(monkeypatch):
    monkeypatch.setattr("cran_agents.benchmark.plan.default_warmup", lambda scenario: 2)
    monkeypatch.setattr(stability.GrowthTest, "_suspects", lambda test: np.zeros(1, bool))


@pytest.fixture
def _no_pictures(monkeypatch):
    monkeypatch.setattr(report, "save_figure", lambda figure, folder, name: b"")


def test_script_runs_without_torch_beside_a_users_agents_py():
    Path("agents.py").write_text(OWN_AGENT)
    script = Path(__file__).parents[2] / "evaluate.py"
    command = [sys.executable, "-c", WITHOUT_TORCH, script, "--agents", "fjp", "agents:Mine", *TINY, "--out", "out"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    runs = pd.read_csv("out/results.csv")
    assert list(runs["agent"]) == ["fjp"] * 2 + ["agents:Mine"] * 2
    assert runs["stable"].all()
    assert "% of fjp" in done.stdout
    assert "compil" in done.stderr
    assert "Runs 4/4" in done.stderr


@pytest.mark.usefixtures("_no_pictures", "_short_runs")
def test_running_again_or_with_other_flags_is_no_error_and_loses_nothing(capsys):
    assert main(["evaluate", "--agents", "fjp", *TINY]) == 0
    (first,) = Path("results").glob("*/results.csv")
    content = first.read_bytes()
    assert main(["evaluate", "--agents", "fjp", *TINY]) == 0
    assert "Reusing 2 stored runs; 0 to compute" in capsys.readouterr().err
    assert main(["evaluate", "--agents", "fjp", "--scenario", "wakeup", "--set", "n_ue=2", "--V", "1", *TINY]) == 0
    assert first.read_bytes() == content
    assert "2 UEs, V = 1." in capsys.readouterr().out
    assert len(list(Path("results").glob("*/results.csv"))) == 2


@pytest.mark.usefixtures("_no_pictures", "_short_runs")
def test_a_warning_about_data_is_printed_once_and_kept_in_the_report(capsys):
    Path("load.csv").write_text("a\n1\n2\n")
    fields = ["traffic_trace=load.csv", "traffic=bursty"]
    assert main(["evaluate", "--agents", "fjp", "--set", *fields, "--out", "out", *TINY]) == 0
    assert capsys.readouterr().err.count("cran-gym: warning: traffic_trace replaces the traffic model") == 1
    assert "traffic_trace replaces the traffic model" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluat", "Did you mean 'evaluate'"),
        ("evaluate --agents exact-drif", "Did you mean 'exact-drift'"),
        ("evaluate --agents exhaustive --scenario large", "exhaustive"),
        ("evaluate --scenario wakup", "Did you mean 'wakeup'"),
        ("evaluate --set max_power_w=-1", "max_power_w"),
        ("evaluate --set n_ue", "field=value"),
        ("evaluate --agents fjp --out taken", "taken is a file"),
        ("survey --presets mobil", "Did you mean 'mobile'"),
        ("survey --presets paper --out .", "already holds figures"),
        ("report none", "no such folder"),
        ("report figures", "not a results folder"),
        ("suite --presets paper --timeout -1", "timeout"),
        ("evaluate --agents toy_agents:AllOn --wrappers flaten", "Did you mean 'flatten'"),
        ("evaluate --agents a=toy_agents:AllOn --wrappers b=c=flatten", "'b=c'"),
        ("evaluate --agents a=toy_agents:AllOn --wrappers a=flatten flatten", "every wrapper a LABEL"),
        ("train --scenario paper --env control", "needs a scenario with sleep levels"),
        ("reproduce --full --slots 5", "--full"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, message, capsys):
    Path("taken").touch()
    Path("figures").mkdir()
    assert main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not Path("results").exists()


def test_a_folder_that_cannot_be_made_gets_one_line(capsys):
    Path("file").touch()
    assert main(["evaluate", "--agents", "fjp", "--out", "file/out"]) == 1
    assert capsys.readouterr().err.startswith("cran-gym: error: file")


def test_list_names_every_preset_and_agent(capsys):
    assert main(["list"]) == 0
    names = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line.startswith("  ")}
    assert names >= {*PRESETS, *REFERENCE_AGENTS, *SHIPPED}


@pytest.mark.usefixtures("_no_pictures", "_short_runs")
def test_survey_has_every_preset_and_shows_no_saving_for_refused_data(monkeypatch):
    monkeypatch.setattr(survey, "default_agents", lambda scenario: ["fjp", "rip", "random"])
    monkeypatch.setattr(survey, "_MORE_AGENTS", ())
    monkeypatch.setattr(survey, "_MORE_AGENTS_WITH_DEADLINES", ())
    assert main(["survey", *TINY, "--out", "out"]) == 0
    table = pd.read_csv("out/tables/suite.csv").set_index(["preset", "agent"])
    assert list(table.index) == [(preset, agent) for preset in PRESETS for agent in ("fjp", "rip", "random")]
    assert table.loc[("paper", "rip"), "saving_pct"] > 20
    assert table.loc[("overload", "random"), "refused_pct"] > 50
    assert pd.isna(table.loc[("overload", "random"), "saving_pct"])


@pytest.mark.usefixtures("_no_pictures", "_short_runs")
def test_survey_still_runs_under_its_former_name(monkeypatch):
    monkeypatch.setattr(survey, "default_agents", lambda scenario: ["fjp", "random"])
    monkeypatch.setattr(survey, "_MORE_AGENTS", ())
    assert main(["suite", "--presets", "paper", *TINY, "--out", "out"]) == 0
    assert list(pd.read_csv("out/tables/suite.csv")["agent"]) == ["fjp", "random"]


@pytest.mark.usefixtures("_short_runs")
def test_reproduce_draws_every_figure_and_judges_every_claim(monkeypatch):
    monkeypatch.setitem(experiments.SCALES, "cold", (1,))
    monkeypatch.setitem(experiments.SCALES, "default", (1, 2))
    curves = {}

    def count_curves(figure, folder, name):
        curves[name[0]] = len(figure.axes[0].containers)
        return b""

    monkeypatch.setattr(report, "save_figure", count_curves)
    assert main(["reproduce", *TINY, "--out", "out"]) == 0
    assert curves == {"1": 6, "2": 6, "3": 4, "4": 6, "5": 8, "6": 3, "7": 4, "8": 3, "9": 2}
    assert (pd.read_csv("out/tables/complexity.csv")["most_gain"] > 1).tolist() == [True, True]
    claims = pd.read_csv("out/tables/claims.csv")
    assert (claims[["confirmed", "open", "contradicted"]].sum(axis=1) > 0).all()
    assert claims["verdict"][claims["claim"].str.contains("rises with the static power")].item() != "does not hold"
