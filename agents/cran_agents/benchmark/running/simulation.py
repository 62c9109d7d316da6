"""Runs: one agent on the layouts, fading and arrivals of some seeds."""

import contextlib
import functools
import random
import sys
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cran_agents.benchmark.running.contenders import Contender
from cran_agents.benchmark.running.digests import is_users_file
from cran_agents.benchmark.running.traces import trace_text
from cran_agents.benchmark.running.wrappers import wrap
from cran_agents.benchmark.statistics.metrics import Meter
from cran_agents.benchmark.statistics.stability import GrowthTest, can_grow, default_warmup
from cran_agents.episodes.envs import BatchedEnvs, Envs, SingleEnv
from cran_agents.episodes.player import Block, Player, agent_seed
from cran_gym import Scenario

Row = dict[str, Any]

# The first slot has empty queues, so it takes two to reach every kernel.
_REHEARSAL_SLOTS = 2
_MAX_TEXT_CHARS = 1000


@dataclass(frozen=True)
class Runs:
    """All that a worker needs for a row of results on each of `seeds`. Several are played as one batch."""

    contender: Contender
    scenario: Scenario
    seeds: tuple[int, ...]
    warmup: int
    slots: int
    traced: tuple[int, ...] = ()  # The rows of these seeds also hold `trace`, the text of that file.

    def __str__(self) -> str:
        first, last = self.seeds[0], self.seeds[-1]
        seeds = f"seed {first}" if first == last else f"seeds {first} to {last}"
        return f"{self.contender.label} at V = {self.scenario.V:g} on {seeds}"

    def alone(self) -> list["Runs"]:
        return [replace(self, seeds=(seed,)) for seed in self.seeds]

    def row(self, seed: int, **outcome: Any) -> Row:
        """A run's row: a failed one unless `outcome` says otherwise."""
        place = {"agent": self.contender.label, "V": self.scenario.V, "seed": seed, "warmup_slots": self.warmup}
        return place | {"stable": False, "error": ""} | outcome

    def player(self, seeds: Sequence[int]) -> tuple[Player, str]:
        """A fresh agent at the start of its episodes on these seeds, and any warning about its use here."""
        agent, warning = self.contender.build(self.scenario)
        envs: Envs
        if self.contender.takes_batches:
            envs = BatchedEnvs(agent, self.scenario, seeds)
        else:
            (seed,) = seeds
            wrappers = self.contender.wrappers
            envs = SingleEnv(
                agent, self.scenario, seed, functools.partial(wrap, wrappings=wrappers) if wrappers else None
            )
        return Player(agent, envs, build_copy=lambda: self.contender.build(self.scenario)[0]), warning


def rehearse(runs: Runs) -> None:
    """Play a few slots and throw them away, so that compiling and loading are never timed as decisions."""
    with _seeded_globals(runs.seeds[0]):
        player, _ = runs.player(runs.seeds[:1])
        list(player.play(_REHEARSAL_SLOTS))


def simulate(runs: Runs) -> list[Row]:
    """A row for each seed. If the agent raises on one, that row alone holds the error in place of figures."""
    try:
        if runs.warmup < _REHEARSAL_SLOTS:
            rehearse(runs)
        with _seeded_globals(runs.seeds[0]):
            return _measure(runs)
    except (Exception, SystemExit) as error:
        if len(runs.seeds) == 1:
            return [runs.row(runs.seeds[0], error=describe(error))]
    return [row for run in runs.alone() for row in simulate(run)]


def _measure(runs: Runs) -> list[Row]:
    player, caution = runs.player(runs.seeds)
    length = runs.warmup + runs.slots
    fill_slots = default_warmup(runs.scenario)
    meters = {seed: Meter(runs.scenario) for seed in runs.seeds}
    tests = {seed: GrowthTest(can_grow(runs.scenario), runs.warmup, length, fill_slots) for seed in runs.seeds}
    kept: dict[int, list[Block]] = {seed: [] for seed in runs.seeds if seed in runs.traced}
    for slots, measured in ((runs.warmup, False), (runs.slots, True)):
        for blocks in player.play(slots, timed=measured):
            for seed, block in zip(runs.seeds, blocks, strict=True):
                meters[seed].add(block, measured=measured)
                kept.get(seed, []).append(block)
                tests[seed].add(block["admitted_mbit"], block["backlog_mbit"])
    warning = {"warning": _one_line(caution)} if caution else {}
    _play_on(runs, player, tests)
    rows = {
        seed: runs.row(seed, stable=tests[seed].is_stable(), **meters[seed].metrics(), **warning) for seed in meters
    }
    for seed, blocks in kept.items():
        rows[seed]["trace"] = trace_text(blocks, runs.warmup)
    return list(rows.values())


def _play_on(runs: Runs, player: Player, tests: dict[int, GrowthTest]) -> None:
    """Give each test the slots that it needs for a verdict."""
    playing, played = list(runs.seeds), runs.warmup + runs.slots
    while suspects := [seed for seed in playing if tests[seed].slots_needed()]:
        slots = tests[suspects[0]].slots_needed()
        # A batch cannot shrink, so a few suspects are quicker to play again from the start than all the others on.
        if len(suspects) * (played + slots) < len(playing) * slots:
            playing = suspects
            player, _ = runs.player(suspects)
            for _ in player.play(played):
                pass
        for blocks in player.play(slots):
            for seed, block in zip(playing, blocks, strict=True):
                if seed in suspects:
                    tests[seed].add(block["admitted_mbit"], block["backlog_mbit"])
        played += slots


def describe(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that it passed."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users_file(Path(frame.filename))]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {_one_line(str(error))}{place}"


def _one_line(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text[:_MAX_TEXT_CHARS])


@contextlib.contextmanager
def _seeded_globals(env_seed: int) -> Iterator[None]:
    """Make an agent that draws from the global generators repeat, whichever process it lands in."""
    seed = agent_seed(env_seed)  # A generator can be asked for its seed.
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch = sys.modules.get("torch")
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
            if torch:
                torch.default_generator.manual_seed(seed)
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
