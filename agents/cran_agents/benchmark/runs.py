"""From episodes to rows. A *run* is one agent at one V on one seed, and its *row* holds what was measured of it."""

import contextlib
import random
import sys
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cran_agents.benchmark.contenders.contender import Contender
from cran_agents.benchmark.contenders.digests import is_users_file
from cran_agents.benchmark.statistics.metrics import Meter
from cran_agents.benchmark.statistics.stability import GrowthTest, can_grow, default_warmup
from cran_agents.benchmark.traces import trace_text
from cran_agents.benchmark.windows import Window
from cran_agents.episodes.player import Block, Player, agent_seed
from cran_gym import Scenario

# The columns of results.csv for one run. A traced run's row also has "trace", the text of that file.
Row = dict[str, Any]
# What tells a run from the others in a folder: its agent's label, its V and its seed.
RunKey = tuple[str, float, int]

# The first slot has empty queues, so it takes two to reach every kernel.
_REHEARSAL_SLOTS = 2
_MAX_TEXT_CHARS = 1000


@dataclass(frozen=True, kw_only=True)
class Runs:
    """The runs of one contender at one V on some seeds. This is all that a worker needs to compute their rows.

    Several seeds are played as one batch. `scenario` holds the V, and the other fields are as in `Plan`.
    """

    contender: Contender
    scenario: Scenario
    seeds: tuple[int, ...]
    warmup: int
    slots: int
    hides_window: bool = False
    traced: tuple[int, ...] = ()

    def __str__(self) -> str:
        seeds = f"seed {self.seeds[0]}" if len(self.seeds) == 1 else f"seeds {self.seeds[0]} to {self.seeds[-1]}"
        return f"{self.contender.label} at V = {self.scenario.V:g} on {seeds}"

    def one_by_one(self) -> list["Runs"]:
        """The same runs, each by itself."""
        return [replace(self, seeds=(seed,)) for seed in self.seeds]

    def window(self, seed: int) -> Window:
        """The slots that are measured in the run on `seed`."""
        stated = Window(self.warmup, self.slots)
        return stated.hidden(seed) if self.hides_window else stated

    def longest_window(self) -> Window:
        """That of the longest run that any seed could have."""
        stated = Window(self.warmup, self.slots)
        return stated.longest() if self.hides_window else stated

    def row(self, seed: int, *, stable: bool, error: str = "") -> Row:
        """The row of the run on `seed`, so far without its figures."""
        return {
            "agent": self.contender.label,
            "V": self.scenario.V,
            "seed": seed,
            "warmup_slots": self.window(seed).warmup,
            "measured_slots": self.window(seed).slots,
            "stable": stable,
            "error": error,
        }

    def failed_row(self, error: str) -> Row:
        """The row of a single run that failed. It has the error in place of figures."""
        (seed,) = self.seeds
        return self.row(seed, stable=False, error=error)

    def player(self, seeds: Sequence[int]) -> tuple[Player, str]:
        """A fresh agent at the start of its episodes on these seeds, and any warning about its use here."""
        agent, warning = self.contender.build(self.scenario)
        envs = self.contender.make_envs(agent, self.scenario, seeds)
        return Player(agent, envs, build_copy=lambda: self.contender.build(self.scenario).agent), warning


def key_of(row: Row) -> RunKey:
    """The run that a row belongs to."""
    return row["agent"], row["V"], row["seed"]


def simulate(runs: Runs) -> list[Row]:
    """Play the runs, and return a row for each seed. If the agent raises on one seed, that run alone fails."""
    try:
        if runs.warmup < _REHEARSAL_SLOTS:
            rehearse(runs)
        with _seeded_globals(runs.seeds[0]):
            return _measure(runs)
    except (Exception, SystemExit) as error:
        if len(runs.seeds) == 1:
            return [runs.failed_row(describe_error(error))]
    # A batch has failed. Playing its runs one by one finds those that are at fault.
    return [row for run in runs.one_by_one() for row in simulate(run)]


def rehearse(runs: Runs) -> None:
    """Play a few slots and throw them away, so that compiling and loading are never timed as decisions."""
    with _seeded_globals(runs.seeds[0]):
        player, _ = runs.player(runs.seeds[:1])
        player.skip(_REHEARSAL_SLOTS)


def describe_error(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that it passed."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users_file(Path(frame.filename))]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {_one_line(str(error))}{place}"


class _Tally:
    """What is kept of one run while it is played: its figures, its test of stability, and any trace."""

    def __init__(self, runs: Runs, seed: int) -> None:
        scenario = runs.scenario
        self.window = runs.window(seed)
        self.meter = Meter(scenario)
        # The test's marks are the same for all seeds, so that a batch can play on together.
        self.growth = GrowthTest(can_grow(scenario), runs.warmup, runs.longest_window().end, default_warmup(scenario))
        self.trace: list[Block] | None = [] if seed in runs.traced else None
        self._slots_seen = 0

    def add(self, block: Block) -> None:
        """Take in the next slots. Those after the run's own window count only for the test of stability."""
        self.add_to_growth_test(block)
        first = self._slots_seen
        self._slots_seen += len(block["reward"])
        for start, stop, measured in ((0, self.window.warmup, False), (self.window.warmup, self.window.end, True)):
            rows = slice(max(start - first, 0), max(stop - first, 0))
            part = {name: values[rows] for name, values in block.items()}
            if len(part["reward"]):
                self.meter.add(part, measured=measured)
                if self.trace is not None:
                    self.trace.append(part)

    def add_to_growth_test(self, block: Block) -> None:
        self.growth.add(block["admitted_mbit"], block["backlog_mbit"])


def _measure(runs: Runs) -> list[Row]:
    """Play the warm-up, then the measured slots, and then as many more as it takes to tell which runs are stable."""
    player, warning = runs.player(runs.seeds)
    tallies = {seed: _Tally(runs, seed) for seed in runs.seeds}
    last_end = max(tally.window.end for tally in tallies.values())
    for slots, timed in ((runs.warmup, False), (last_end - runs.warmup, True)):
        for blocks in player.play(slots, timed=timed):
            for tally, block in zip(tallies.values(), blocks, strict=True):
                tally.add(block)
    _play_until_stability_is_known(runs, player, tallies, last_end)

    rows = []
    for seed, tally in tallies.items():
        row = runs.row(seed, stable=tally.growth.is_stable()) | tally.meter.metrics()
        if warning:
            row["warning"] = _one_line(warning)
        if tally.trace is not None:
            row["trace"] = trace_text(tally.trace, tally.window.warmup)
        rows.append(row)
    return rows


def _play_until_stability_is_known(runs: Runs, player: Player, tallies: dict[int, _Tally], slots_played: int) -> None:
    """Play on, unmeasured, while the growth test of any run needs more slots for its verdict."""
    playing = list(runs.seeds)
    while undecided := [seed for seed in playing if tallies[seed].growth.slots_needed()]:
        more_slots = tallies[undecided[0]].growth.slots_needed()  # All have the same length, so all need as many.
        # A batch cannot shrink. If few runs are undecided, it is quicker to play just those again from their start.
        work_to_restart = len(undecided) * (slots_played + more_slots)
        work_to_go_on = len(playing) * more_slots
        if work_to_restart < work_to_go_on:
            playing = undecided
            player, _ = runs.player(playing)
            player.skip(slots_played)
        for blocks in player.play(more_slots):
            for seed, block in zip(playing, blocks, strict=True):
                if seed in undecided:
                    tallies[seed].add_to_growth_test(block)
        slots_played += more_slots


def _one_line(text: str) -> str:
    """The start of `text`, with spaces in place of line breaks and other characters that cannot be printed."""
    return "".join(char if char.isprintable() else " " for char in text[:_MAX_TEXT_CHARS])


@contextlib.contextmanager
def _seeded_globals(env_seed: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch for one run, and restore them afterwards.

    An agent that draws from them then repeats itself, whichever process it lands in.
    """
    seed = agent_seed(env_seed)  # Not the env's own, because a generator can be asked for its seed.
    with contextlib.ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        random.seed(seed)
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        torch = sys.modules.get("torch")
        if torch:
            restore.enter_context(torch.random.fork_rng(devices=[]))
            torch.default_generator.manual_seed(seed)
        yield
