"""A training run: an optional warm start, then rounds of learning, each validated and saved."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.utils import get_device, set_random_seed
from threadpoolctl import threadpool_limits

from cran_agents.learned.checkpoints.run_folder import RunRecord, Validation, read_weights, write_record, write_weights
from cran_agents.learned.checkpoints.weights import pack, unpack
from cran_agents.learned.policies.actor import Actor
from cran_agents.learned.training.curve import draw_curve
from cran_agents.learned.training.imitation import imitate, record_lessons
from cran_agents.learned.training.method import Method
from cran_agents.learned.training.validation import score, validate
from cran_agents.versions import package_versions
from cran_gym import Scenario
from cran_gym.errors import InputError
from cran_gym.files import write_or_warn

CURVE_FILE = "learning-curve.png"
# A kill loses at most one round, however long the run. Runs by cost have longer episodes, and quicker steps.
MAX_ROUND_STEPS = 500_000
MAX_ROUND_EPISODES = 8
_PACKAGES = ("stable-baselines3", "torch", "numpy", "numba")


class Listener(Protocol):
    """Follows a run."""

    def begin(self, task: str, done: float = 0.0) -> Callable[[float], None]:
        """Return the function that is told of each further fraction of `task` that gets done."""

    def validated(self, record: RunRecord) -> None:
        """A round has been validated and saved."""


class Training:
    """Takes the run in `record` from where it stands to its end, saving into `folder`.

    Each round draws its random numbers from the seed and the step count alone. So a resumed PPO run ends with the
    very weights of an unbroken one. The other algorithms refill their replay buffer, which is not saved.
    """

    def __init__(self, record: RunRecord, scenario: Scenario, folder: Path) -> None:
        self.record = record
        self.settings = record.settings
        self.scenario = scenario
        self.folder = folder
        self.scenarios = self.settings.scenarios(scenario)
        set_random_seed(self.settings.seed)
        with _one_thread():
            self.method: Method = self.settings.method(self.settings, scenario, get_device(record.options.device))
        # A finished run of format 1 kept only its best weights.
        if saved := record.latest or record.best:
            unpack(self.method.policy, read_weights(folder, record, saved), folder / saved.file_name)
            self.method.steps = record.history[-1].steps

    def run(self, references: list[Any], teacher: Any, listener: Listener) -> None:
        """`references` has the agent to validate against for each scenario. `teacher` is one to imitate, or None."""
        self._wall_clock_s = time.monotonic()
        self._cpu_clock_s = time.process_time()
        self.record.packages = package_versions(_PACKAGES)
        write_record(self.folder, self.record)
        self.method.logger = Logger(None, [TensorBoardOutputFormat(str(self.folder / "tensorboard"))])
        with _one_thread(), contextlib.closing(self.method.logger):
            if not self.record.history:
                self._start(references, teacher, listener)
            done = self.method.steps / max(self.settings.steps, 1)
            advance = listener.begin(f"Training {self.settings.name}", done)
            while not self.record.finished:
                self._learn(advance)
                self._checkpoint(listener)

    def _start(self, references: list[Any], teacher: Any, listener: Listener) -> None:
        """Begin a new run: validate the reference agents, do any warm start, and save the first checkpoint."""
        listener.begin(f"Validating {self.settings.reference} (its first use compiles for a minute)")
        self.record.reference = self._validate(references)
        if teacher is not None:
            name = self.settings.warm_start
            lessons = record_lessons(teacher, self.method, listener.begin(f"Recording {name}"))
            set_random_seed(self.settings.seed)
            imitate(self.method, lessons, listener.begin(f"Imitating {name}"))
        self._checkpoint(listener)

    def _learn(self, advance: Callable[[float], None]) -> None:
        """Train for one round, which is a whole number of episodes unless the run ends sooner."""
        method = self.method
        steps_done = method.steps
        generator = np.random.default_rng([self.settings.seed, steps_done])
        set_random_seed(int(generator.integers(2**32)))
        episode_steps = method.n_envs * method.episode_slots
        most = max(MAX_ROUND_STEPS, MAX_ROUND_EPISODES * episode_steps)
        episodes = max(round(min(self.settings.steps / method.rounds, most) / episode_steps), 1)

        def count(steps: int) -> None:
            method.steps += steps
            advance(steps / self.settings.steps)

        end = min(steps_done + episodes * episode_steps, self.settings.steps)
        others = [] if method.mixes_scenarios else self.scenarios[1:]
        while (before := method.steps) < end:
            if others:  # They take turns, with the run's own scenario in every other episode.
                turn = before // episode_steps
                method.enter(others[turn // 2 % len(others)] if turn % 2 else self.scenario)
            method.learn(min(end - before, episode_steps if others else end), generator, count)
            if method.steps == before:
                raise InputError(f"{type(method).__name__}.learn must tell `advance` of the steps that it takes.")

    def _actors(self) -> Iterator[Actor]:
        """The policy in each scenario. It ends in the first, which is the run's own."""
        for scenario in (*self.scenarios, self.scenario):
            if self.settings.also:
                self.method.enter(scenario)
            yield Actor(self.method.policy, self.method.task(self.settings, scenario), self.method.env_kwargs)

    def _validate(self, agents: Iterable[Any]) -> Validation:
        """Validate one agent for each scenario. Of the scenarios after the first, only the cost is kept."""
        pairs = zip(agents, self.scenarios, strict=False)
        own, *others = (validate(agent, scenario, self.method.steps) for agent, scenario in pairs)
        return own.model_copy(update={"also_cost_w": tuple(each.cost_w for each in others)})

    def _checkpoint(self, listener: Listener) -> None:
        """Validate the policy, and save it with the record of the run so far."""
        record = self.record
        policy = self.method.policy
        steps = self.method.steps
        if not all(weight.isfinite().all() for weight in policy.parameters()):
            raise InputError(f"Training diverged by step {steps:,}. Start a new run with a lower --learning-rate.")
        result = self._validate(self._actors())
        reference = record.reference or result
        earlier_scores = [score(each, reference, record.is_judged_by_cost) for each in record.history]
        is_best = score(result, reference, record.is_judged_by_cost) < min(earlier_scores, default=math.inf)
        if is_best or self.method.keeps_last:
            record.best = write_weights(self.folder, steps, pack(policy))
        record.history = [*record.history, result]
        record.finished = steps >= self.settings.steps
        record.latest = write_weights(self.folder, steps, pack(policy, with_optimizers=True))
        self._record_time()
        write_or_warn(self.folder / CURVE_FILE, draw_curve(record))
        write_record(self.folder, record)
        self._log(result, reference)
        listener.validated(record)

    def _record_time(self) -> None:
        """Add the time since the last checkpoint to the record."""
        wall_clock_s = time.monotonic()
        cpu_clock_s = time.process_time()
        self.record.wall_s = round(self.record.wall_s + wall_clock_s - self._wall_clock_s, 1)
        self.record.cpu_s = round(self.record.cpu_s + cpu_clock_s - self._cpu_clock_s, 1)
        self._wall_clock_s = wall_clock_s
        self._cpu_clock_s = cpu_clock_s

    def _log(self, result: Validation, reference: Validation) -> None:
        for group, row in (("validation", result), ("reference", reference)):
            for name, value in row.model_dump(exclude={"steps", "also_cost_w"}, exclude_none=True).items():
                self.method.logger.record(f"{group}/{name}", value)
        self.method.logger.dump(result.steps)


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """The matrices are too small to share out, and one thread makes the weights independent of the core count."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)
