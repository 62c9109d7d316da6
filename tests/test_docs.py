import functools
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import gymnasium as gym
import pytest

import cran_gym
from cran_agents import evaluate, make_agent
from cran_gym.envs.registration import registered_interfaces

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    objects = re.findall(r"^::: (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings} | set(objects)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize(("page", "printed"), [("README.md", "["), ("docs/agents.md", "(6, 9, 2)")])
def test_the_first_example_runs(page, printed, capsys):
    exec(re.search(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)[1], {})
    assert printed in capsys.readouterr().out


def test_the_oldest_constraints_are_the_lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [
        line
        for extra, lines in project["optional-dependencies"].items()
        if extra not in ("dev", "docs")
        for line in lines
    ]
    bounds = {re.sub(r"\[.*\]|,<.*", "", line).replace(">=", "==") for line in project["dependencies"] + extras}
    assert bounds <= set((ROOT / "constraints-oldest.txt").read_text().splitlines())


def section(page, heading):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return text.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def names_in_first_column(text):
    first_cells = re.findall(r"^\| (.*?) \|", text, re.MULTILINE)
    return set(re.findall(r"`(.*?)`", " ".join(first_cells)))


def test_the_tables_of_the_envs_have_every_id_and_every_key():
    env = gym.make("CRAN-v0", scenario="ftp", wakeup_power_w=1)
    observation, _ = env.reset(seed=0)
    info = env.step(env.action_space.sample())[4]
    ids = {each.env_id for each in registered_interfaces() if each.is_built_in()}
    assert names_in_first_column(section("environments.md", "The observation")) == set(observation)
    assert names_in_first_column(section("environments.md", "Info")) == set(info)
    assert names_in_first_column(section("environments.md", "The actions")) == ids


@pytest.mark.parametrize(
    ("page", "heading"), [("environments.md", "Adding an env id"), ("compiled.md", "Writing a compiled function")]
)
def test_an_example_for_contributors_runs(page, heading, tmp_path):
    file = tmp_path / "example.py"
    file.write_text(re.search(r"```python\n(.*?)```", section(page, heading), re.DOTALL)[1], encoding="utf-8")
    subprocess.run([sys.executable, file], check=True)


def test_the_policy_with_shared_weights_plays_networks_of_two_sizes():
    names = {"__name__": "example"}
    exec(re.search(r"```python\n(.*?)```", section("own-agent.md", "One policy for every size"), re.DOTALL)[1], names)
    for n_rrh in (5, 11):
        env = gym.make("CRAN-Control-v0", scenario="mixed", n_rrh=n_rrh, n_ue=n_rrh + 1)
        action, _ = names["SharedWeights"](env.unwrapped.scenario).predict(env.reset(seed=0)[0])
        assert env.step(action)[4]["active"].shape == (n_rrh,)


def test_the_example_of_random_networks_draws_a_static_power_for_each_episode():
    names = {"gym": gym, "cran_gym": cran_gym}
    exec(re.search(r"```python\n(.*?)```", section("scenarios.md", "Random networks"), re.DOTALL)[1], names)
    env = names["env"]
    powers_w = []
    for seed in (0, 1, 0):
        env.reset(seed=seed)
        assert env.unwrapped.scenario.n_ue == 8
        powers_w.append(env.unwrapped.scenario.rrh_static_power_w[0])
    assert all(4 <= power_w <= 6 for power_w in powers_w)
    assert powers_w[0] == powers_w[2] != powers_w[1]


@pytest.mark.parametrize("page", ["api-envs.md", "api-agents.md", "api-data.md"])
def test_each_name_of_the_api_is_defined_in_the_file_beside_it(page):
    rows = re.findall(r"^\| (`.*?) \| .* \| `(.*\.py)` \|$", (ROOT / "docs" / page).read_text("utf-8"), re.MULTILINE)
    assert rows
    for names, file in rows:
        for name in re.findall(r"`(\w+)`", names):
            assert re.search(rf"^(def|class) {name}\b", (ROOT / file).read_text("utf-8"), re.MULTILINE), name


@pytest.mark.parametrize("takes_batches", [False, True])
def test_a_run_follows_the_architectures_diagram(takes_batches, tmp_path):
    stages = re.findall(r"│  (\w+) +(\S+\.py)", section("architecture.md", "The way of a run"))
    calls = []

    def note_call(frame, event, _):
        if event == "call":
            calls.append((frame.f_code.co_name, Path(frame.f_code.co_filename).as_posix()))

    agent = functools.partial(make_agent, "random")
    agent.takes_batches = takes_batches
    run = functools.partial(evaluate, {"mine": agent}, seeds=2, slots=3, warmup=2, jobs=1, admission_mbit=5)
    run()  # Compiling under the profiler would be slow.
    sys.setprofile(note_call)
    try:
        run(out=tmp_path)
    finally:
        sys.setprofile(None)

    later_calls = iter(calls)
    assert len(stages) == 10
    for function, file in stages:
        assert any(name == function and path.endswith(file) for name, path in later_calls), (function, file)


def test_the_readmes_second_example_is_the_rl_tutorials_and_has_the_published_settings(capsys, monkeypatch, tmp_path):
    script = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    assert script in section("tutorial-rl.md", "Train and score")
    assert len(script.splitlines()) <= 10

    monkeypatch.chdir(tmp_path)
    names = {}
    exec(script.replace("800_000", "4096"), names)
    assert re.search(r"mine .*\d\.\d ± ", capsys.readouterr().out)
    published = json.loads((ROOT / "examples/sb3_settings.json").read_text())["CRAN-Control-v0"]
    assert names["settings"] | {"total_timesteps": published["total_timesteps"]} == published
