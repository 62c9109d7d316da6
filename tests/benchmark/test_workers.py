"""However a sweep is spread out or interrupted, it gives the same results. These tests start real processes."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import pandas as pd
import psutil
import pytest
import toy_agents

from cran_agents import evaluate
from cran_agents.benchmark.plan import make_plan
from cran_agents.benchmark.results import stored_runs
from cran_agents.benchmark.workers import cluster, inside, progress
from cran_agents.benchmark.workers.jobs import Job, as_finished
from cran_agents.benchmark.workers.processes import Worker
from cran_gym import InputError, Scenario

pytestmark = pytest.mark.skipif(os.name != "posix", reason="kills processes with signals")

SIZE = {"seeds": 6, "slots": 10, "warmup": 5}
AGENTS = {"gsb": "gsb", "dice": "agents.py:Dice", "slow": "agents.py:Slow"}
PATIENCE_S = 300


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def worker_pids():
    return [int(path.stem) for path in Path().glob("*.pid")]


def a_busy_worker(sweep):
    wait_for(lambda: worker_pids() or sweep.done())
    assert not sweep.done(), sweep.result().runs["error"]
    return worker_pids()[0]


@contextlib.contextmanager
def started(*arguments):
    process = subprocess.Popen([sys.executable, "-m", *arguments], start_new_session=True, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture(autouse=True)
def _users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(toy_agents.__file__, "agents.py")


@pytest.fixture(scope="module")
def assert_as_in_one_process():
    expected = evaluate({"gsb": "gsb", "dice": toy_agents.Dice, "slow": toy_agents.AllOn}, jobs=1, **SIZE).runs

    def check(runs):
        pd.testing.assert_frame_equal(
            *(each.drop(columns="decision_us") for each in (runs, expected)), check_exact=True
        )

    return check


def test_two_processes_give_the_same_results_although_one_is_killed(assert_as_in_one_process):
    with ThreadPoolExecutor(1) as thread:
        sweep = thread.submit(evaluate, AGENTS, jobs=2, **SIZE)
        os.kill(a_busy_worker(sweep), signal.SIGKILL)
        assert_as_in_one_process(sweep.result().runs)
    assert len(worker_pids()) >= 2
    assert not any(map(is_alive, worker_pids()))


def test_a_sweep_killed_outright_resumes_to_the_same_results(assert_as_in_one_process):
    flags = [f"--{name}={value}" for name, value in SIZE.items()]
    agents = [f"{label}={name}" for label, name in AGENTS.items()]
    journal = Path("out/runs.jsonl")
    with started("cran_agents.cli", "evaluate", "--agents", *agents, *flags, "--jobs=1", "--out=out") as process:
        wait_for(lambda: journal.exists() and journal.read_text().count("\n") >= 4)
        process.kill()
        wait_for(lambda: not any(map(is_alive, worker_pids())))
    before = journal.read_text()
    assert len(before.splitlines()) < 18
    evaluate(AGENTS, jobs=1, out="out", **SIZE)
    assert journal.read_text().startswith(before)
    assert len(journal.read_text().splitlines()) == 18
    assert_as_in_one_process(stored_runs(Path("out")))


def test_an_agent_that_ends_its_process_fails_only_that_run_of_its_batch():
    with pytest.warns(RuntimeWarning, match="process died"):
        runs = evaluate(["agents.py:ExitsInABatch"], jobs=1, **SIZE | {"seeds": 3}).runs
    assert list(runs["stable"]) == [True, False, True]


def assert_only_the_hanging_run_failed(agent, **how):
    with pytest.warns(RuntimeWarning, match="seed 1 .*timed out: it took more than 1 s"):
        runs = evaluate([agent], timeout=1, **how, **SIZE | {"seeds": 3}).runs
    assert list(runs["stable"]) == [True, False, True]


def test_a_timeout_fails_only_the_hanging_run_even_with_one_job_and_without_pgrep(capsys, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert_only_the_hanging_run_failed(toy_agents.HangsOnSeedOne, jobs=1)
    assert "HangsOnSeedOne at V = 0.2 on seed 1 failed: The run timed out" in capsys.readouterr().err


def test_a_worker_ends_with_its_parent_where_getppid_never_changes_as_on_windows(monkeypatch):
    exits = []
    monkeypatch.setattr(os, "getppid", lambda: 7)
    monkeypatch.setattr(os, "_exit", exits.append)
    with started("time") as parent:
        inside._exit_with_parent(parent.pid)
    assert exits == [1]


def test_a_slow_run_is_named(monkeypatch, capsys):
    monkeypatch.setattr(progress, "SLOW_S", 0.04)
    evaluate([toy_agents.Slow], jobs=1, **SIZE | {"seeds": 2})
    said = capsys.readouterr().err
    assert "Still running after 0.04 s: Slow at V = 0.2 on seed 0" in said
    assert said.count("after 0.04 s") == 1


def test_dask_with_two_workers_gives_the_same_results_although_one_is_killed(assert_as_in_one_process, tmp_path):
    pytest.importorskip("distributed")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with contextlib.ExitStack() as stack:
        stack.enter_context(started("dask", "scheduler", *local, "--port", "0", "--scheduler-file", "scheduler.json"))
        file = Path("scheduler.json")
        address = json.loads(
            wait_for(lambda: file.exists() and file.read_text().strip().endswith("}") and file.read_text())
        )["address"]
        options = [*local, "--nthreads", "1", "--local-directory", str(tmp_path)]
        nodes = [stack.enter_context(started("dask", "worker", address, *options)) for _ in range(2)]
        with cluster.connect(address) as client:
            client.wait_for_workers(2, timeout=PATIENCE_S)
        sweep = stack.enter_context(ThreadPoolExecutor(1)).submit(evaluate, AGENTS, scheduler=address, **SIZE)
        victim = os.getpgid(a_busy_worker(sweep))
        assert victim in [node.pid for node in nodes]
        os.killpg(victim, signal.SIGKILL)
        assert_as_in_one_process(sweep.result().runs)
        assert_only_the_hanging_run_failed("agents.py:HangsOnSeedOne", scheduler=address)


def test_a_scheduler_that_does_not_answer_is_a_clear_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler"):
            evaluate(["fjp"], scheduler=f"tcp://127.0.0.1:{unanswered.getsockname()[1]}", out="out")
    assert not Path("out").exists()


def test_without_dask_a_scheduler_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[cluster\]"):
        cluster.connect("unused")


def test_a_worker_that_sees_another_agent_file_refuses_the_run():
    plan = make_plan(["agents.py:AllOn"], Scenario(), **SIZE)
    job = cloudpickle.dumps(Job(0, plan.runs(plan.contenders[0]), plan.settings["scenario"]))
    Path("agents.py").write_text(Path("agents.py").read_text() + "CHANGED = True\n")
    with contextlib.closing(Worker(os.getcwd())) as worker:
        assert "the agent's files" in worker.compute(job)


def test_a_dask_worker_with_other_code_stops_the_sweep():
    with pytest.raises(RuntimeError, match="another version"):
        cluster.compute_remotely(cluster.RemoteJob("sweep", ".", "other code", b"", None, "", "", 1))


def test_a_long_sweep_keeps_few_runs_pending():
    plan, submitted = make_plan(["fjp"], Scenario()), []

    def submit(job):
        submitted.append(Future())
        submitted[-1].set_result([])
        return submitted[-1]

    jobs = (Job(0, plan.runs(plan.contenders[0], 0.2, [seed]), "") for seed in range(100))
    pending = [len(submitted) - done for done, _ in enumerate(as_finished(jobs, submit, lambda: 4))]
    assert (len(pending), max(pending)) == (100, 4)
