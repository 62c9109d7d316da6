"""The command `python -m benchmarks`, and what the docs say of it."""

import re
import subprocess
import sys

import pytest

from benchmarks.__main__ import main
from benchmarks.docs.leaderboard import merged
from benchmarks.helpers.pages import markdown_table, paste, pasted_rows
from benchmarks.helpers.scripts import ROOT, find_scripts, summary_of

SCRIPTS = find_scripts()
RELEASED_FILES = {
    "animation.py": "animation",
    "leaderboard.py": "leaderboard",
    "make_slots.py": "make_slots",
    "recipes.py": "train_policies",
    "tune_timers.py": "tune_timers",
}


def test_every_file_with_a_main_function_is_listed_with_a_summary(capsys):
    assert main([]) == 0
    listed = re.findall(r"^  (\w+) +\S", capsys.readouterr().out, re.MULTILINE)
    files = (ROOT / "benchmarks").glob("*/**/[!_]*.py")
    assert sorted(listed) == sorted(file.stem for file in files if b"\ndef main(" in file.read_bytes())


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_imports_and_answers_help(name, capsys):
    with pytest.raises(SystemExit) as stop:
        main([name, "--help"])
    assert stop.value.code == 0
    printed = capsys.readouterr().out
    assert printed.startswith(f"usage: python -m benchmarks {name}")
    assert summary_of(SCRIPTS[name].path) in printed


def test_a_mistyped_name_gets_a_hint(capsys):
    assert main(["env_sped"]) == 2
    assert "Did you mean env_speed?" in capsys.readouterr().err


def test_every_script_that_the_docs_name_exists():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    named = set(re.findall(r"python\s+-m\s+benchmarks\s+([a-z]\w*)", text))
    assert named
    assert named <= SCRIPTS.keys()


@pytest.mark.parametrize("file", RELEASED_FILES)
def test_a_released_command_still_reaches_its_script(file, tmp_path):
    command = [sys.executable, ROOT / "benchmarks" / file, "--help"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert printed.startswith(f"usage: python -m benchmarks {RELEASED_FILES[file]}")


def test_a_new_row_of_the_leaderboard_replaces_its_agents_old_one_and_takes_its_rank(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- board -->\n<!-- /board -->\n")
    old_rows = [["`a`", "90.0 ± 1.0"], ["`b`", "50.0 ± 1.0"], ["`c`", "–"]]
    paste(page, "board", markdown_table(["Agent", "Overall"], old_rows))
    new_rows = [["`b`", "100.5 ± 1.0"], ["`d`", "–"], ["`e`", "9.0 ± 0.1"]]
    rows = merged(pasted_rows(page, "board"), new_rows)
    assert rows == [new_rows[0], old_rows[0], new_rows[2], old_rows[2], new_rows[1]]


def test_the_tuples_that_stand_in_for_bundles_have_their_defaults():
    program = """
from benchmarks.speed.numba_internals import import_patched
import_patched("Bundles")
from cran_gym.model.traffic import TrafficDraw
draw = TrafficDraw(arrivals=None)
print(isinstance(draw, tuple), draw.slot_s, draw.frame_keys.shape)
"""
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).strip() == "True 0.0 (0,)"
