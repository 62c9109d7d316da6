"""The functions that run inside a worker process."""

import contextlib
import gc
import os
import signal
import sys
import threading
import time
import warnings

import cloudpickle
import gymnasium as gym
import numpy as np
import psutil
from joblib.externals import loky

from cran_agents.benchmark.contenders.sb3_models import bare_envs
from cran_agents.benchmark.plan import fingerprint_at_any_V
from cran_agents.benchmark.runs import Runs, describe_error, rehearse, simulate
from cran_agents.benchmark.workers.jobs import POLL_S, Answer, Job
from cran_agents.benchmark.workers.users_envs import register_users_interfaces
from cran_agents.reference.agent import Agent
from cran_gym import Scenario, State, decode_observation
from cran_gym.compiled import threads
from cran_gym.envs.registration import registered_interfaces
from cran_gym.errors import DataWarning

# Each holds pairs of a plan's position and an agent's label: those whose files this process has found unchanged, and
# those for which it has warmed up.
_checked: set[tuple[int, str]] = set()
_warm: set[tuple[int, str]] = set()


def start(folder: str, parent_pid: int) -> None:
    """Set up a new worker process. `folder` is the command's current one, from which users' paths start."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business.
    warnings.simplefilter("ignore", DataWarning)  # The parent has read the same files and has warned.
    with contextlib.suppress(OSError):  # A cluster's node may lack the folder, and built-in agents do not need it.
        os.chdir(folder)
    threads.set_num_threads(1)
    # Loky collects garbage once a second. This spares it the search through all that has been imported.
    gc.freeze()
    # Loky would take the import of torch for a memory leak, and start the worker again and again.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    threading.Thread(target=_exit_with_parent, args=(parent_pid,), daemon=True).start()


def compute(pickled_job: bytes) -> Answer:
    """The rows of a job, unless this process cannot load it or sees other files than the sweep began with."""
    try:
        job: Job = cloudpickle.loads(pickled_job)
        key = (job.plan, job.runs.contender.label)
        changed = None if key in _checked else _changed_files(job)
    except Exception as error:
        return describe_error(error)
    if changed:
        return f"The worker sees another version of {changed} than the sweep began with."
    if key not in _checked:
        register_users_interfaces(job.users_interfaces)
        _checked.add(key)
    return simulate(job.runs)


def warm_up(pickled_job: bytes) -> None:
    """Import and compile what the job needs, so that none of it counts towards a time limit.

    A user's agent is not called, since it might hang. Errors are left for the run itself to report.
    """
    with contextlib.suppress(Exception):
        job: Job = cloudpickle.loads(pickled_job)
        key = (job.plan, job.runs.contender.label)
        if key in _warm:
            return
        _warm.add(key)
        _changed_files(job)  # For the imports that it causes.
        if job.runs.contender.is_ours:
            rehearse(job.runs)
        else:
            _compile_every_env(job.runs.scenario)


def compile_agent(runs: Runs) -> None:
    """Compile the agent of these runs, if possible without its env, which another worker is compiling."""
    scenario = runs.scenario
    agent = runs.contender.build(scenario).agent
    if isinstance(agent, Agent):
        agent.decide(State(np.zeros(scenario.n_ue), np.ones(scenario.channel_shape, complex)))
    else:
        rehearse(runs)


def compile_env(runs: Runs) -> None:
    """Compile the env on which the agent of these runs acts, and the decoding of its observations."""
    agent = runs.contender.build(runs.scenario).agent
    envs = gym.make_vec(agent.env_id, 1, scenario=runs.scenario)
    observations, _ = envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    if isinstance(observations, dict):
        decode_observation(observations, runs.scenario)


def _compile_every_env(scenario: Scenario) -> None:
    """Step each built-in env once. Which one a user's agent acts on is not known until the agent is built.

    The compact observations take longer to compile than most agents would gain, so they are left until one is used.
    """
    built_in = [each for each in registered_interfaces() if each.is_built_in() and "full" in each.observations]
    for _, env in bare_envs(scenario, [(each.env_id, {}) for each in built_in]):
        observation, _ = env.reset(seed=0)
        decode_observation(observation, scenario)
        env.step(env.action_space.sample())


def _changed_files(job: Job) -> str | None:
    """In words, which of the job's files this process sees otherwise than the command did, or None.

    This loads the agent's and the wrappers' code. If that imports torch, it thus does so before a run seeds torch.
    """
    contender = job.runs.contender
    if fingerprint_at_any_V(job.runs.scenario) != job.fingerprint:
        return "the scenario's files"
    if not all(wrapping.is_current() for wrapping in contender.wrappers or ()):
        return "the wrapper's files"
    if not contender.is_current():
        return "the agent's files"
    return None


def _exit_with_parent(parent_pid: int) -> None:
    """End this process when its parent is gone. `os.getppid` cannot tell, since on Windows it never changes."""
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(POLL_S)
    os._exit(1)
