import functools
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from cran_agents import benchmark
from cran_agents.cli.main import main
from cran_agents.learned.checkpoints import catalog
from cran_agents.learned.checkpoints.run_folder import read_record

pytest.importorskip("stable_baselines3")

SMALL = ["--set", "n_rrh=4", "--set", "n_ue=2"]


@pytest.fixture(autouse=True)
def _quick_and_elsewhere(tmp_path, monkeypatch):
    from quick_training import shrink

    shrink(monkeypatch, draw=True)
    monkeypatch.chdir(tmp_path)


def test_train_leaves_a_run_with_curve_and_logs_and_prints_it_beside_the_references(capsys, monkeypatch):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    monkeypatch.setattr(benchmark, "evaluate", functools.partial(benchmark.evaluate, jobs=1, first_seed=10_000))
    assert main(["train", "--steps", "1e3", "--seeds", "2", "--slots", "40", *SMALL]) == 0
    folder = Path("runs/ppo-structured-seed0")
    assert (folder / "learning-curve.png").read_bytes().startswith(b"\x89PNG")
    logs = EventAccumulator(str(folder / "tensorboard")).Reload()
    logged = [event.value for event in logs.Scalars("validation/power_w")]
    assert logged == pytest.approx([result.power_w for result in read_record(folder).history])
    table = capsys.readouterr().out.partition("Learning curve")[2].partition("\n")[2]
    assert all(name in table for name in ("ppo-structured", "gsb", "bgs", "exact-drift"))


def test_second_run_without_out_takes_a_new_folder():
    for _ in range(2):
        assert main(["train", "--steps", "1", "--seeds", "0", *SMALL]) == 0
    assert sorted(path.name for path in Path("runs").iterdir()) == ["ppo-structured-seed0", "ppo-structured-seed0-2"]


def test_ctrl_c_says_how_to_resume_and_resume_keeps_every_flag(capsys, monkeypatch):
    flags = "--steps 512 --env activation --seed 2 --delay-weight 2 --device cpu:0 --seeds 3 --slots 17"
    with monkeypatch.context() as keyboard:
        keyboard.setattr("cran_agents.cli.train._Display.validated", lambda *_: signal.raise_signal(signal.SIGINT))
        assert main(["train", *flags.split(), "--out", "my run", *SMALL]) == 130
    assert "--resume --out 'my run'" in capsys.readouterr().out
    begun, evaluate = read_record(Path("my run")), mock.Mock()
    monkeypatch.setattr(benchmark, "evaluate", evaluate)
    for other in (["--seed", "1"], ["--steps", "100"], ["--set", "V=1"], ["--steps", "1024", "--gamma", "0.5"]):
        assert main(["train", "--resume", "--out", "my run", *other]) != 0
    assert main(["train", "--resume", "--out", "my run"]) == 0
    assert main(["train", "--resume", "--out", "my run", "--steps", "1024", "--slots", "9"]) == 0
    assert [call.kwargs for call in evaluate.call_args_list] == [{"seeds": 3, "slots": 17}, {"seeds": 3, "slots": 9}]
    record = read_record(Path("my run"))
    assert (record.finished, record.options.device, record.scenario) == (True, "cpu:0", begun.scenario)
    assert record.settings == begun.settings.model_copy(update={"steps": 1024})


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_killed_run_continues_when_the_command_is_repeated(capsys):
    arguments = ["train", "--steps", "1024", "--seeds", "0", *SMALL]
    script = f"""
import os, signal, sys, pytest
sys.path.insert(0, {str(Path(__file__).parents[1])!r})
from quick_training import shrink, training
from cran_agents.cli.main import main
shrink(pytest.MonkeyPatch())
write = training.write_record
training.write_record = lambda f, r: os.kill(os.getpid(), signal.SIGKILL) if r.finished else write(f, r)
main({arguments!r})
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == -signal.SIGKILL
    assert main(arguments) == 0
    assert "Resuming runs/ppo-structured-seed0 at step 512" in capsys.readouterr().out
    assert len(list(Path("runs").rglob("*.safetensors"))) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--algo", "sac", "--env", "activation"], "SAC acts on CRAN-Structured-v0 or CRAN-v0"),
        (["--algo", "DQN", "--env", "CRAN-v0"], "DQN acts on CRAN-Activation-v0"),
        (["--algo", "dqn", "--set", "n_rrh=30"], "RRHs"),
        (["--algo", "pppo"], "Did you mean 'ppo'"),
        (["--env", "CRAN-Structured"], "Did you mean 'CRAN-Structured-v0'"),
        (["--warm-start", "exact-drfit"], "Did you mean 'exact-drift'"),
        (["--env", "sleep"], "needs sleep levels and a deadline"),
        (["--scenario", "ftp", "--warm-start"], "--warm-start cannot teach"),
        (["--scenario", "ftp", "--delay-weight", "2"], "delay_price_w"),
        (["--policy", "prices"], "--algo margins alone"),
        (["--algo", "margins", "--policy", "unrolled"], "--policy prices alone"),
        (["--algo", "pathwise", "--gamma", "0.9"], "no use for --gamma"),
        (["--also", "bursy"], "Did you mean 'bursty'"),
        (["--also", "large"], "--also large: its network's size"),
        (["--also", "bursty", "--algo", "sac"], "replay buffer"),
        (["--steps", "0"], "trains nothing"),
        (["--seed", "-1"], "seed"),
        (["--gamma", "nan"], "gamma"),
        (["--slots", "0"], "slots"),
        (["--device", "abacus"], "device 'abacus'"),
        (["--resume"], "needs --out"),
        (["--resume", "--out", "nowhere"], "run.json is missing"),
    ],
)
def test_bad_input_gets_a_message_and_leaves_no_folder(capsys, arguments, message):
    assert main(["train", *arguments]) != 0
    assert message in " ".join(capsys.readouterr().err.split())
    assert not list(Path().iterdir())


def test_without_the_rl_extra_one_line_says_what_to_install(capsys, monkeypatch):
    monkeypatch.setattr(catalog, "rl_installed", lambda: False)
    assert main(["train"]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert all(part in line for part in ("cran-gym[rl]", "pip install ", '"safetensors>=', '"torch>=2.13"'))
