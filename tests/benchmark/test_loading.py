"""`results-0.1.0.tar.xz` holds folders that release 0.1.0 wrote with `evaluate`, `suite` and `reproduce`.

Two commands filled the first, with different agents, V and seeds. Its agents' file and its site list are gone.
"""

import tarfile
from pathlib import Path

import pandas as pd
import pytest

from cran_agents import load_results
from cran_agents.benchmark.reporting import report
from cran_agents.benchmark.runs import Runs
from cran_agents.cli.main import main
from cran_gym import InputError


@pytest.fixture(autouse=True)
def _released_folders(tmp_path, monkeypatch):
    with tarfile.open(Path(__file__).parent / "results-0.1.0.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Runs, "player", pytest.fail)
    monkeypatch.setattr(report, "save_figure", lambda figure, folder, name: b"")


def assert_holds(frame, released):
    numbers = released.select_dtypes("number").dropna(axis=1, how="all").columns
    assert list(frame["agent"]) == list(released["agent"])
    pd.testing.assert_frame_equal(frame[numbers], released[numbers])


def test_a_released_folder_opens_with_every_agent_V_and_seed():
    results = load_results("evaluate")
    assert_holds(results.runs, pd.read_csv("evaluate/results.csv"))
    points = [["fjp", 0.1], ["fjp", 0.2], ["fjp", 2], ["Threshold", 0.1], ["Threshold", 2], ["pool", 0.2]]
    assert results.summary[["agent", "V"]].to_numpy().tolist() == points
    assert_holds(results.summary.query("V == 0.2").reset_index(), pd.read_csv("evaluate/tables/summary.csv"))


def test_report_redraws_a_released_folder_and_leaves_its_runs_alone(capsys):
    stored = [Path("evaluate", name) for name in ("manifest.json", "runs.jsonl")]
    before = [path.read_bytes() for path in stored]
    assert main(["report", "evaluate", "--baseline", "Threshold", "--delay-budget", "1.5"]) == 0
    assert "Rows differ in their layouts" in capsys.readouterr().out
    assert "% of Threshold" in Path("evaluate/report.html").read_text(encoding="utf-8")
    assert [path.read_bytes() for path in stored] == before


def test_a_column_that_an_old_folder_lacks_is_blank():
    journal = Path("evaluate/runs.jsonl")
    journal.write_text(journal.read_text().replace('"mbit_per_joule"', '"other"'))
    assert load_results("evaluate").summary["mbit_per_joule"].isna().all()
    assert main(["report", "evaluate"]) == 0


def test_a_released_suite_opens_whole():
    released, results = pd.read_csv("suite/tables/suite.csv"), load_results("suite")
    assert list(results.parts) == ["paper", "wakeup"]
    assert_holds(results.summary, released.sort_values("preset", kind="stable", ignore_index=True))
    assert main(["report", "suite"]) == 0
    assert len(pd.read_csv("suite/tables/suite.csv")) == len(released)


def test_a_released_reproduction_gets_its_claims_again_or_if_unfinished_a_plain_table():
    claims = Path("reproduce/tables/claims.csv")
    released = pd.read_csv(claims)
    claims.unlink()
    assert main(["report", "reproduce"]) == 0
    both = pd.read_csv(claims).merge(released, on="claim")  # All but those whose criterion has changed.
    assert len(both) == 21
    assert list(both["ours_x"].str.lower().str.split("; rests on").str[0]) == list(both["ours_y"].str.lower())
    for journal in sorted(Path("reproduce").glob("runs/*/runs.jsonl"))[2:]:
        journal.write_text("")
    assert main(["report", "reproduce"]) == 0
    assert pd.read_csv("reproduce/tables/parts.csv")["part"].nunique() == 2


def test_a_folder_without_a_finished_run_says_so():
    Path("evaluate/runs.jsonl").write_text("")
    with pytest.raises(InputError, match="no finished run"):
        load_results("evaluate")
