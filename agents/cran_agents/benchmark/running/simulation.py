"""One run: one agent on one seed's layout, fading and arrivals."""

import contextlib
import random
import sys
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cran_agents.benchmark.running.contenders import Contender
from cran_agents.benchmark.running.digests import is_users_file
from cran_agents.benchmark.running.player import Player
from cran_agents.benchmark.statistics.metrics import Meter
from cran_agents.benchmark.statistics.stability import GrowthTest, can_grow
from cran_gym import Scenario

Row = dict[str, Any]

# The first slot has empty queues, so it takes two to reach every kernel.
_REHEARSAL_SLOTS = 2
_MAX_TEXT_CHARS = 1000


@dataclass(frozen=True)
class Run:
    """All that a worker needs for one row of results."""

    contender: Contender
    scenario: Scenario
    seed: int
    warmup: int
    slots: int

    def __str__(self) -> str:
        return f"{self.contender.label} at V = {self.scenario.V:g} on seed {self.seed}"

    def row(self, **outcome: Any) -> Row:
        """This run's row: a failed one unless `outcome` says otherwise."""
        place = {"agent": self.contender.label, "V": self.scenario.V, "seed": self.seed, "warmup_slots": self.warmup}
        return place | {"stable": False, "error": ""} | outcome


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
    meter = Meter(scenario)
    growth = GrowthTest(can_grow(scenario), run.warmup, run.warmup + run.slots)
    for slots, measured in ((run.warmup, False), (run.slots, True)):
        for block in player.play(slots):
            meter.add(block, measured=measured)
            growth.add(block["admitted_mbit"], block["backlog_mbit"])

    def play_on(slots: int) -> None:
        for block in player.play(slots):
            growth.add(block["admitted_mbit"], block["backlog_mbit"])

    row = run.row(stable=growth.is_stable(play_on), **meter.metrics())
    return row | {"warning": _one_line(player.warning)} if player.warning else row


def describe(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that it passed."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users_file(Path(frame.filename))]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {_one_line(str(error))}{place}"


def _one_line(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text[:_MAX_TEXT_CHARS])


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
