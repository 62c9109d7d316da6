import numpy as np
import pytest
import toy_agents

from cran_agents import evaluate, load_results
from cran_agents.benchmark.reporting.timeline import timeline_pictures
from cran_agents.cli.main import main
from cran_gym import InputError

SIZE = {"seeds": 3, "slots": 70, "warmup": 5, "jobs": 1, "progress": False}


@pytest.mark.parametrize(("agent", "task"), [("gsb", "paper"), (toy_agents.Napping, "xr")])
def test_trace_holds_every_slot_of_the_chosen_runs_and_agrees_with_their_rows(agent, task):
    results = evaluate([agent], task, trace=[0, 2], **SIZE)
    traces, runs = results.traces, results.runs.set_index("seed").loc[[0, 2]]
    assert traces.groupby("seed")["slot"].agg(list).to_dict() == {0: list(range(75)), 2: list(range(75))}
    measured = traces[traces["measured"] == 1]
    np.testing.assert_allclose(measured.groupby("seed")["power_w"].mean(), runs["power_w"], rtol=1e-7)
    on = (measured.filter(like="level_") == 0).sum(axis=1)
    np.testing.assert_allclose(on.groupby(measured["seed"]).mean(), runs["active_rrhs"])
    first = traces[traces["seed"] == 0]
    kept = (first["arrivals_mbit_1"] - first["served_mbit_1"] - first["late_mbit_1"]).cumsum()
    np.testing.assert_allclose(first["backlog_mbit_1"], kept, atol=1e-6)


def test_finished_folder_gains_a_trace_and_its_report_a_timeline(tmp_path, capsys):
    flags = ["evaluate", "--agents", "a/b=gsb", "--seeds", "2", "--slots", "9", "--jobs", "1", "--out", str(tmp_path)]
    assert main(flags) == 0
    before = load_results(tmp_path)
    assert before.traces.empty
    assert main([*flags, "--trace"]) == 0
    assert "Reusing 1 stored runs; 1 to compute" in capsys.readouterr().err
    after = load_results(tmp_path)
    assert after.runs["power_w"].tolist() == before.runs["power_w"].tolist()
    assert set(zip(after.traces["agent"], after.traces["seed"], strict=True)) == {("a/b", 0)}
    assert "a/b at V = 0.2 on seed 0, slot by slot" in (tmp_path / "report.html").read_text(encoding="utf-8")
    (file,) = (tmp_path / "traces").iterdir()
    file.write_text(file.read_text().replace(",", ";"))
    with pytest.raises(InputError, match="is not as it was written"):
        load_results(tmp_path)


@pytest.mark.parametrize(
    ("more", "message"), [({"trace": 3}, "from 0 to 2"), ({"trace": True, "slots": 10**6}, "limit")]
)
def test_trace_that_cannot_be_made_is_refused(more, message):
    with pytest.raises(InputError, match=message):
        evaluate(["gsb"], **SIZE | more)


@pytest.mark.parametrize(("late_mbit", "is_marked"), [(1e-20, False), (1e-6, True)])
def test_timeline_marks_a_late_bit_but_no_rounding_error(late_mbit, is_marked):
    traces = evaluate(["fjp"], trace=True, **SIZE).traces.assign(late_mbit_0=late_mbit)
    (picture,) = timeline_pictures(traces, has_levels=False)
    assert ("Late data" in [text.get_text() for text in picture.figure.legends[0].get_texts()]) == is_marked
