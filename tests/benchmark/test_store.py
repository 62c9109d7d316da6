import errno
import json
import os
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from toy_agents import AllOn, RaisesOnSeedOne

from cran_agents.benchmark.contenders import digests
from cran_agents.benchmark.plan import make_plan
from cran_agents.benchmark.results import stored_runs
from cran_agents.benchmark.runs import simulate
from cran_agents.benchmark.store.folders import default_folder
from cran_agents.benchmark.store.journal import JOURNAL
from cran_agents.benchmark.store.manifest import MANIFEST, read_manifest
from cran_agents.benchmark.store.writer import Store
from cran_agents.benchmark.sweep import SweepOptions, sweep
from cran_agents.benchmark.workers import here
from cran_gym import InputError, make_scenario

AGENT_FILE = "from helper import LEVEL\nfrom toy_agents import AllOn\nclass Mine(AllOn): pass\n"


def plan_of(agents=(AllOn,), fields=None, **options):
    return make_plan(agents, make_scenario(fields, arrival_mbit=0.5), **{"seeds": 3, "slots": 5, "warmup": 2} | options)


def run(folder, plan):
    sweep(plan, folder, SweepOptions(jobs=1, progress=False))
    return stored_runs(folder)


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.json*")}


@pytest.fixture
def computed(monkeypatch):
    """The agent, V and seed of each run that is simulated."""
    places = []

    def counting(runs):
        places.extend((runs.contender.label, runs.scenario.V, seed) for seed in runs.seeds)
        return simulate(runs)

    monkeypatch.setattr(here, "simulate", counting)
    return places


def test_a_second_sweep_computes_only_what_is_missing(tmp_path, computed):
    first = run(tmp_path, plan_of(seeds=2))
    computed.clear()
    pd.testing.assert_frame_equal(run(tmp_path, plan_of(seeds=2)), first)
    assert computed == []
    run(tmp_path, plan_of(seeds=3))
    run(tmp_path, plan_of(seeds=1, V=[0.2, 1]))
    assert len(run(tmp_path, plan_of(["fjp"], seeds=1))) == 5
    assert computed == [("AllOn", 0.2, 2), ("AllOn", 1, 0), ("fjp", 0.2, 0)]
    manifest = read_manifest(tmp_path)
    assert (manifest["seeds"], manifest["V"], list(manifest["agents"])) == ([0, 1, 2], [0.2, 1], ["AllOn", "fjp"])


def test_failed_runs_are_tried_again(tmp_path, computed):
    for _ in range(2):
        runs = run(tmp_path, plan_of([RaisesOnSeedOne]))
    assert [seed for _, _, seed in computed] == [0, 1, 2, 1]
    assert list(runs["seed"]) == [0, 1, 2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"slots": 6}, "slots was 5 and is now 6"),
        ({"warmup": None}, "warmup was 2 and is now the default"),
        ({"fields": {"n_ue": 4}}, "n_ue was 6 and is now 4"),
        ({"agents": {"AllOn": "fjp"}}, "agent 'AllOn' have changed"),
    ],
)
def test_different_settings_are_refused_and_nothing_changes(tmp_path, change, message):
    run(tmp_path, plan_of())
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=message):
        run(tmp_path, plan_of(**change))
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("edited", ["mine.py", "helper.py", "sites.csv"])
def test_an_edited_file_is_a_different_setting(tmp_path, monkeypatch, edited):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "helper", raising=False)
    for name, text in {"mine.py": AGENT_FILE, "helper.py": "LEVEL = 1\n", "sites.csv": "x,y\n0,0\n500,500\n"}.items():
        Path(name).write_text(text)
    plan = plan_of(["mine.py:Mine"], {"rrh_sites": "sites.csv"})
    with Store(tmp_path / "out", plan) as stored:
        stored.begin()
        stored.add(simulate(plan.runs(plan.contenders[0])))
    Path(edited).write_text(Path(edited).read_text().replace("1", "2").replace("pass", "x = 1").replace("500", "400"))
    with pytest.raises(InputError, match=r"different settings.*changed"):
        run(tmp_path / "out", plan_of(["mine.py:Mine"], {"rrh_sites": "sites.csv"}))


def test_runs_of_other_code_are_not_mixed_in(tmp_path, monkeypatch):
    run(tmp_path, plan_of())
    monkeypatch.setattr("cran_agents.benchmark.plan.code_digest", lambda: "other")
    with pytest.raises(InputError, match="another version"):
        run(tmp_path, plan_of())


def test_a_line_cut_at_any_byte_loses_only_its_own_run(tmp_path, computed):
    whole = run(tmp_path, plan_of()).drop(columns="decision_us")
    journal = (tmp_path / JOURNAL).read_bytes()
    for cut in (1, 2, 100, len(journal.splitlines()[-1])):
        (tmp_path / JOURNAL).write_bytes(journal[:-cut])
        computed.clear()
        pd.testing.assert_frame_equal(run(tmp_path, plan_of()).drop(columns="decision_us"), whole)
        assert computed == [("AllOn", 0.2, 2)]


@pytest.mark.parametrize("writes_left", [0, 1, 2])
def test_a_full_disk_leaves_earlier_runs_whole(tmp_path, monkeypatch, writes_left):
    first, room = run(tmp_path, plan_of()), iter(range(writes_left))

    def fsync(descriptor):
        if next(room, None) is None:
            os.ftruncate(descriptor, os.fstat(descriptor).st_size - 10)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match=f"No space.*{tmp_path.name}"):
            run(tmp_path, plan_of(seeds=6))
    pd.testing.assert_frame_equal(stored_runs(tmp_path)[:3], first)
    assert list(run(tmp_path, plan_of(seeds=6))["seed"]) == list(range(6))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (JOURNAL, '{"agent": 3}\n', "line 1 is damaged"),
        (JOURNAL, "[" * 60_000 + "\n", "line 1 is damaged"),
        (JOURNAL, "x" * 100_000, "line 1 is damaged"),
        (MANIFEST, "{", "damaged"),
        (MANIFEST, '{"name": "a web app"}', "not a manifest"),
        (MANIFEST, '{"format": "cran-gym results", "format_version": 1}', "damaged"),
        (MANIFEST, '{"format": "cran-gym results", "format_version": 2}', "newer cran-gym"),
        ("results.csv", "my own", "already holds results.csv"),
    ],
    ids=range(8),
)
def test_a_folder_that_cannot_be_understood_is_left_alone(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        run(tmp_path, plan_of())
    assert (tmp_path / name).read_text() == content


def test_two_sweeps_cannot_share_a_folder_at_once(tmp_path):
    with Store(tmp_path, plan_of()), pytest.raises(InputError, match="Another sweep"):
        run(tmp_path, plan_of())


def test_default_folder_differs_with_every_flag():
    changes = [{}, {"seeds": 4}, {"first_seed": 1}, {"slots": 9}, {"V": 1}, {"fields": "wakeup"}, {"agents": ["gsb"]}]
    folders = [default_folder("evaluate", plan_of(**{"agents": ["fjp"]} | change)) for change in changes]
    assert len(set(folders)) == len(changes)
    assert folders[0] == default_folder("evaluate", plan_of(["fjp"]))


def test_default_folder_never_reuses_finished_results_of_a_users_agent(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = default_folder("evaluate", plan_of())
    first.mkdir(parents=True)
    assert default_folder("evaluate", plan_of()) == first
    (first / "report.html").touch()
    assert default_folder("evaluate", plan_of()) == first
    sweep(plan_of(), first / "done", SweepOptions(jobs=1, progress=False))
    shutil.copy(first / "done" / JOURNAL, first)
    assert default_folder("evaluate", plan_of()) != first


def test_results_of_format_1_still_open(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "old")
    runs = stored_runs(folder)
    first = json.loads((folder / JOURNAL).read_text().splitlines()[0])
    assert list(runs["agent"]) == ["fjp", "gsb"]
    assert dict(runs.iloc[0][list(first)]) == first


@pytest.mark.parametrize("pattern", digests._PLAYING_AND_MEASURING)
def test_the_hash_of_the_code_names_no_file_that_has_moved(pattern):
    assert list(digests._AGENTS.glob(pattern))
