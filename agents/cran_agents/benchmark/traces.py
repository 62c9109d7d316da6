"""A *trace* is every slot of one run, as a CSV file in the results folder."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cran_agents.benchmark.contenders.digests import digest_of
from cran_agents.episodes.player import Block

FOLDER = "traces"
# The most numbers that one agent's traces may hold.
MAX_CELLS = 20_000_000

# These have a column for each RRH or each UE, such as level_0 and level_1.
_OF_RRHS = ("level", "ramp_slots")
_OF_UES = ("backlog_mbit", "arrivals_mbit", "served_mbit", "late_mbit")
_UNSAFE_IN_A_NAME = re.compile(r"[^A-Za-z0-9]+")
_MAX_NAME_CHARS = 60


def trace_path(folder: Path, label: str, V: float, seed: int) -> Path:
    """The file of one run's trace in a results folder.

    Its name ends in a hash, which keeps apart labels that differ only in characters that a file's name cannot hold.
    """
    name = _UNSAFE_IN_A_NAME.sub("-", label).strip("-")[:_MAX_NAME_CHARS]
    return folder / FOLDER / f"{name}-V{V:g}-seed{seed}-{digest_of([label, V])[:6]}.csv"


def trace_cells(n_rrh: int, n_ue: int, slots: int) -> int:
    """How many numbers about RRHs and UEs a trace of this many slots holds."""
    return slots * (len(_OF_RRHS) * n_rrh + len(_OF_UES) * n_ue)


def trace_text(blocks: Sequence[Block], warmup: int) -> str:
    """The CSV text of a run's blocks, with a line for each slot. The first `warmup` slots are marked as unmeasured."""
    run = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    # Without sleep levels, an RRH's level is written as 0 if it is on and 1 if it is off, and it never ramps.
    run.setdefault("level", 1 - run["active"])
    run.setdefault("ramp_slots", np.zeros_like(run["active"]))

    slot = np.arange(len(run["reward"]))
    columns = {"slot": slot, "measured": slot >= warmup, "power_w": run["power_w"], "cost_w": run["cost_w"]}
    for name in (*_OF_RRHS, *_OF_UES):
        for index, column in enumerate(run[name].T):
            columns[f"{name}_{index}"] = column

    lines = [",".join(columns)]
    for values in np.column_stack(list(columns.values())):
        lines.append(",".join(f"{value:.9g}" for value in values))
    return "\n".join(lines) + "\n"
