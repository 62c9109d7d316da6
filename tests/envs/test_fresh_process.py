import doctest
import os
import shutil
from pathlib import Path

import gymnasium as gym
import pytest
from env_helpers import run_python

import cran_gym
from cran_gym.envs import single, vector
from cran_gym.scenario import definition, making

FIRST_STEP = """
import gymnasium
env = gymnasium.make("cran_gym:CRAN-v0")
env.reset(seed=0)
print(env.step(env.action_space.high)[1])
"""


def first_rewards(env_id):
    envs = gym.make_vec(env_id, 2)
    envs.reset(seed=0)
    return envs.step(envs.action_space.high)[1].tolist()


def test_the_raw_env_loads_no_heavy_library_and_no_solver():
    heavy = ["torch", "matplotlib", "pandas", "pyproj", "h5py", "scipy.special", "cran_agents", "cran_gym.beamforming"]
    code = f"import sys, cran_gym; print([name for name in {heavy} if name in sys.modules])"
    assert run_python(FIRST_STEP + code).splitlines()[1] == "[]"


def test_async_vector_env_works_with_spawned_workers():
    code = """
import gymnasium
envs = gymnasium.make_vec("cran_gym:CRAN-Structured-v0", 2, "async", vector_kwargs={"context": "spawn"})
envs.reset(seed=0)
print(envs.step(envs.action_space.high)[1].tolist())
envs.close()
"""
    expected = first_rewards("CRAN-Structured-v0")
    assert run_python(code) == str(expected)


def test_subproc_vec_env_works_from_a_fresh_interpreter():
    pytest.importorskip("stable_baselines3")
    code = """
import numpy
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv
envs = make_vec_env("cran_gym:CRAN-v0", 2, seed=0, vec_env_cls=SubprocVecEnv)
envs.reset()
print(envs.step(numpy.ones((2, 225), "float32"))[1].tolist())
envs.close()
"""
    assert run_python(code) == str(first_rewards("CRAN-v0"))


def test_it_runs_from_a_read_only_install_with_no_cache_folder(tmp_path):
    site = tmp_path / "site"
    shutil.copytree(Path(cran_gym.__file__).parent, site / "cran_gym", ignore=shutil.ignore_patterns("__pycache__"))
    # A file where a folder should be stops even the superuser, whom permissions do not.
    for blocked in (tmp_path / "home", *(init.with_name("__pycache__") for init in site.rglob("__init__.py"))):
        blocked.touch()
    variables = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    variables |= {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(site)}
    before = sorted(tmp_path.rglob("*"))
    printed = run_python(FIRST_STEP + "import cran_gym; print(cran_gym.__file__)", env=variables, cwd=tmp_path)
    assert printed.splitlines() == [str(first_rewards("CRAN-v0")[0]), str(site / "cran_gym" / "__init__.py")]
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("module", [definition, making, single, vector])
def test_the_docstrings_examples_hold(module):
    failed, attempted = doctest.testmod(module)
    assert attempted > 0
    assert failed == 0
