"""One run: one agent on one seed's layout, fading and arrivals."""

import contextlib
import random
import sys
import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from cran_agents.benchmark.running.contenders import Contender
from cran_agents.benchmark.running.digests import is_users_file
from cran_agents.benchmark.statistics.metrics import Block, Meter
from cran_agents.benchmark.statistics.stability import GrowthTest
from cran_gym import Scenario
from cran_gym.errors import InputError

Row = dict[str, Any]

_RAW_ENV = "CRAN-v0"
_DATA = ("served_mbit", "arrivals_mbit", "admitted_mbit", "refused_mbit", "backlog_mbit")
_INFO = ("power_w", "n_active", "n_woken", *_DATA)
_BLOCK_SLOTS = 500
# The first slot has empty queues, so it takes two to reach every kernel.
_REHEARSAL_SLOTS = 2
_MAX_ERROR_CHARS = 500


@dataclass(frozen=True)
class Run:
    """All that a worker needs for one row of results."""

    contender: Contender
    scenario: Scenario
    seed: int
    warmup: int
    slots: int

    def row(self, **outcome: Any) -> Row:
        """This run's row: a failed one unless `outcome` says otherwise."""
        place = {"agent": self.contender.label, "V": self.scenario.V, "seed": self.seed, "warmup_slots": self.warmup}
        return place | {"stable": False, "error": ""} | outcome


class Player:
    """An agent in its env, in an episode that is never cut short."""

    def __init__(self, contender: Contender, scenario: Scenario, seed: int) -> None:
        self._agent = contender.build(scenario)
        env_id, options = getattr(self._agent, "env_id", _RAW_ENV), getattr(self._agent, "env_kwargs", {})
        self._env = gym.make(env_id, scenario=scenario, disable_env_checker=True, **options).unwrapped
        self._env_decides = env_id != _RAW_ENV
        if hasattr(self._agent, "reset"):
            self._agent.reset(seed)
        self._observation, _ = self._env.reset(seed=seed)
        self._memory, self._at_start = None, True

    def play(self, slots: int) -> Iterator[Block]:
        """The next `slots` slots, a block at a time so that memory does not grow with their number."""
        for start in range(0, slots, _BLOCK_SLOTS):
            steps = [self._step() for _ in range(min(_BLOCK_SLOTS, slots - start))]
            yield {name: np.array([step[name] for step in steps], dtype=float) for name in steps[0]}

    def _step(self) -> dict[str, Any]:
        episode_start, self._at_start = np.array([self._at_start]), False
        started = time.perf_counter()
        answer = self._agent.predict(
            self._observation, state=self._memory, episode_start=episode_start, deterministic=True
        )
        decided = time.perf_counter()
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError(f"predict must return the pair (action, state), not a {type(answer).__name__}.")
        action, self._memory = answer
        self._observation, reward, _, _, info = self._env.step(action)
        if self._env_decides:  # There the beamformers are computed inside the step.
            decided = time.perf_counter()
        step = {name: info[name] for name in _INFO}
        return step | {"reward": reward, "decision_s": decided - started, "iterations": self._iterations()}

    def _iterations(self) -> Any:
        counts = getattr(self._agent, "iterations", None)
        return counts[0].tolist() if isinstance(counts, np.ndarray) and counts.shape == (1, 3) else [np.nan] * 3


def rehearse(run: Run) -> None:
    """Play a few slots and throw them away, so that compiling and loading are never timed as decisions."""
    with _seeded_globals(run.seed):
        list(Player(run.contender, run.scenario, run.seed).play(_REHEARSAL_SLOTS))


def simulate(run: Run) -> Row:
    """The run's row. If the agent raises, the row holds the error in place of figures."""
    try:
        if run.warmup < _REHEARSAL_SLOTS:
            rehearse(run)
        with _seeded_globals(run.seed):
            return _measure(run)
    except (Exception, SystemExit) as error:
        return run.row(error=describe(error))


def _measure(run: Run) -> Row:
    scenario = run.scenario
    player = Player(run.contender, scenario, run.seed)
    meter = Meter(scenario.n_ue, scenario.slot_s)
    growth = GrowthTest(scenario.n_ue, run.warmup, run.warmup + run.slots)
    for slots, measured in ((run.warmup, False), (run.slots, True)):
        for block in player.play(slots):
            meter.add(block, measured=measured)
            growth.add(block["admitted_mbit"], block["backlog_mbit"])

    def play_on(slots: int) -> None:
        for block in player.play(slots):
            growth.add(block["admitted_mbit"], block["backlog_mbit"])

    bounded_by_admission = scenario.admission_mbit is not None
    return run.row(stable=bounded_by_admission or growth.is_stable(play_on), **meter.metrics())


def describe(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that it passed."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users_file(Path(frame.filename))]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    text = "".join(char if char.isprintable() else " " for char in str(error)[:_MAX_ERROR_CHARS])
    return f"{type(error).__name__}: {text}{place}"


@contextlib.contextmanager
def _seeded_globals(seed: int) -> Iterator[None]:
    """Make an agent that draws from the global generators repeat, whichever process it lands in."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch = sys.modules.get("torch")
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
            if torch:
                torch.default_generator.manual_seed(seed)
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
