"""The pages on the envs and scenarios say what the code does."""

import ast
import inspect
import re
import runpy
from pathlib import Path

import gymnasium as gym
import pytest

from cran_gym import Scenario, make_scenario
from cran_gym.envs.single import CranEnv, SleepEnv
from cran_gym.model.fading import slot_correlation
from cran_gym.scenario.presets import PRESETS

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["environments.md", "learning-aids.md", "scenarios.md"])
def test_the_examples_run(name):
    namespace = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page(name), re.DOTALL)), namespace)
    env = namespace["env"]
    assert env.step(env.action_space.sample())[0] in env.observation_space


def test_the_docstrings_have_every_key_and_the_flattened_order_is_alphabetical():
    env = gym.make("CRAN-v0", scenario="ftp", wakeup_power_w=1, array_info=True)
    observation, info = env.reset(seed=0)
    manual = inspect.getdoc(CranEnv) + inspect.getdoc(SleepEnv)
    assert [key for key in observation if f"| `{key}` |" not in manual] == []
    numbered = {key: observation[key] * 0 + place for place, key in enumerate(sorted(observation))}
    flat = gym.spaces.flatten(env.observation_space, numbered).tolist()
    assert flat == sorted(flat)
    assert [name for name in info if f"`{name}`" not in manual.partition("## Info")[2].partition("## ")[0]] == []


def test_make_trainers_finds_each_recipe_and_the_page_shows_it():
    recipes = runpy.run_path(str(DOCS.parent / "examples" / "trainers" / "run.py"))["RECIPES"]
    assert set(recipes) == {"torchrl", "tianshou", "rllib", "cleanrl", "minari", "team"}
    for name, path in recipes.items():
        assert ast.unparse(ast.parse(path.read_text(encoding="utf-8")).body[-1]).startswith(f"compare('{name}'")
        assert f'--8<-- "examples/trainers/{path.name}"' in page("trainers.md")


def test_every_field_is_in_the_scenarios_docstring():
    listed = " ".join(re.findall(r"^- (.*?):", inspect.getdoc(Scenario), re.MULTILINE))
    assert [name for name in Scenario.model_fields if f"`{name}`" not in listed] == []


@pytest.mark.parametrize("name", PRESETS)
def test_a_presets_row_has_its_fields(name):
    cell = re.search(rf"^\| `{name}` \| (.*?) \|", page("scenarios.md"), re.MULTILINE)[1]
    fields = {field: eval(value) for field, value in re.findall(r"`(\w+)=(.*?)`", cell)}
    base = re.match(r"As `(\w+)`", cell)
    assert (PRESETS[base[1]].fields if base else {}) | fields == PRESETS[name].fields


def test_the_figures_on_the_presets_follow_from_their_fields():
    bursty = make_scenario("bursty")
    peaks = bursty.ue_arrival_mbit / bursty.traffic_duty
    assert f"{peaks.min():.1f} to {peaks.max():.1f} Mbit" in page("scenarios.md")
    assert f"ρ = {slot_correlation(make_scenario('mobile')):.2f}" in page("scenarios.md")
