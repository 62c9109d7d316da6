"""The process that `compare_speed` starts for each of the two versions, and the jobs that it times.

This file is run by its path, with either version of cran-gym on PYTHONPATH. So it imports nothing from `benchmarks`,
and uses only public names.

Each line of standard input is a JSON list: the name of a function in `PREPARERS`, and then its arguments. The function
prepares a job, once. The worker runs the job, and answers with one line of JSON. That holds `seconds` and `results`,
or `refusal` if this version lacks the env, preset or agent.
"""

import contextlib
import functools
import json
import os
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import cran_agents
import cran_gym

# The work that is timed. It returns numbers on which both versions should agree, or an empty list.
Job = Callable[[], list[float]]


def decisions(name: str, preset: str, method: str, layouts: int) -> Job:
    """Prepare one call of an agent's `predict` or `decide` on each layout.

    The backlogs are one slot's arrivals. They depend on no agent, so both versions get the same states.
    """
    env = gym.make("CRAN-v0", scenario=preset)
    agent = cran_agents.make_agent(name, env)
    all_asleep = np.zeros_like(env.action_space.sample())
    inputs: list[Any] = []
    for seed in range(layouts):
        env.reset(seed=seed)
        inputs.append(env.step(all_asleep)[0])
    if method == "decide":
        inputs = [cran_gym.decode_observation(observation, agent.scenario) for observation in inputs]
    call = getattr(agent, method)

    def job() -> list[float]:
        for each in inputs:
            call(each)
        return []

    return job


def own_decisions(name: str, preset: str, slots: int) -> Job:
    """Prepare an agent's calls of `predict` on the observations of an episode that it has played itself."""
    agent, env = _agent_and_env(name, preset, 1, slots)
    observation, _ = env.reset(seed=0)
    observations = []
    state = None
    for _ in range(slots):
        observations.append(observation)
        action, state = agent.predict(observation, state)
        observation, *_ = env.step(action)

    def job() -> list[float]:
        state = None
        for each in observations:
            _, state = agent.predict(each, state)
        return []

    return job


def random_steps(env_id: str, envs: int, slots: int) -> Job:
    """Prepare a reset and then steps with random actions. The job returns each env's sum of rewards."""
    env = _make_env(env_id, envs, slots)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(slots)]

    def job() -> list[float]:
        env.reset(seed=0)
        rewards = [env.step(action)[1] for action in actions]
        return list(np.atleast_1d(np.sum(rewards, axis=0)))

    return job


def closed_loop(name: str, preset: str, envs: int, slots: int) -> Job:
    """Prepare an episode in which an agent acts on its own env. The job returns each env's sum of rewards."""
    agent, env = _agent_and_env(name, preset, envs, slots)

    def job() -> list[float]:
        observation, _ = env.reset(seed=0)
        state = None
        returns = np.zeros(envs)
        for _ in range(slots):
            action, state = agent.predict(observation, state)
            observation, reward, *_ = env.step(action)
            returns += reward
        return list(returns)

    return job


def sweep(names: list[str], preset: str, as_own_agents: bool, seeds: int, slots: int) -> Job:
    """Prepare a call of `evaluate` in this process. The job returns the power of each run.

    `evaluate` plays a built-in agent's seeds as a batch. With `as_own_agents` it gets functions that make the agents
    instead, as from a user, and so plays one seed at a time.
    """
    agents: Any = names
    if as_own_agents:
        agents = {f"own {name}": functools.partial(cran_agents.make_agent, name) for name in names}

    def job() -> list[float]:
        results = cran_agents.evaluate(agents, preset, seeds=seeds, slots=slots, jobs=1, progress=False)
        return list(results.runs["power_w"])

    return job


PREPARERS: dict[str, Callable[..., Job]] = {
    "decisions": decisions,
    "own_decisions": own_decisions,
    "random_steps": random_steps,
    "closed_loop": closed_loop,
    "sweep": sweep,
}


def _agent_and_env(name: str, preset: str, envs: int, slots: int) -> tuple[Any, Any]:
    """Make an agent, and the env that it acts on."""
    agent = cran_agents.make_agent(name, cran_gym.make_scenario(preset))
    env_id = getattr(agent, "env_id", "CRAN-v0")
    return agent, _make_env(env_id, envs, slots, scenario=preset, **getattr(agent, "env_kwargs", {}))


def _make_env(env_id: str, envs: int, slots: int, **keywords: Any) -> Any:
    """Make a batch of `envs` whose episodes have `slots` slots, or a single env if `envs` is 1."""
    if envs == 1:
        return gym.make(env_id, max_episode_steps=slots, **keywords)
    return gym.make_vec(env_id, envs, max_episode_steps=slots, **keywords)


@functools.cache
def _prepared_job(request: str) -> Job:
    preparer, *arguments = json.loads(request)
    return PREPARERS[preparer](*arguments)


def _answer(request: str) -> dict[str, Any]:
    """Run the job that a line of input asks for, and measure its processor time."""
    try:
        job = _prepared_job(request)
        start = _processor_seconds()
        results = job()
    except (cran_gym.InputError, gym.error.UnregisteredEnv) as error:
        return {"refusal": str(error)}
    return {"seconds": _processor_seconds() - start, "results": results}


def _processor_seconds() -> float:
    """Return the processor time of this process and of the child processes that it has waited for."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def serve() -> None:
    """Answer requests until standard input ends. The current folder must be that of the version to be timed."""
    for package in (cran_gym, cran_agents):
        if not Path(str(package.__file__)).resolve().is_relative_to(Path.cwd().resolve()):
            sys.exit(f"{package.__file__} hides the copy in {Path.cwd()}.")
    warnings.simplefilter("ignore")  # Short runs draw warnings that say nothing about speed.
    cran_gym.set_num_threads(1)
    if hasattr(os, "sched_setaffinity"):
        # Virtual cores differ in speed, by what their neighbours are doing, so both versions use the same one.
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for request in sys.stdin:
        with contextlib.redirect_stdout(sys.stderr):
            answer = _answer(request)
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve()
