"""Every slot of a run, as a CSV file in the results folder."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cran_agents.benchmark.running.digests import digest_of
from cran_agents.episodes.player import Block

FOLDER = "traces"
MAX_CELLS = 20_000_000
# A column for each RRH, and then for each UE.
_OF_RRHS, _OF_UES = ("level", "ramp_slots"), ("backlog_mbit", "arrivals_mbit", "served_mbit", "late_mbit")
_UNSAFE_IN_A_NAME = re.compile(r"[^A-Za-z0-9]+")


def trace_path(folder: Path, label: str, V: float, seed: int) -> Path:
    """The hash keeps apart labels that differ only in what a file's name cannot hold."""
    name = _UNSAFE_IN_A_NAME.sub("-", label).strip("-")[:60]
    return folder / FOLDER / f"{name}-V{V:g}-seed{seed}-{digest_of([label, V])[:6]}.csv"


def trace_cells(n_rrh: int, n_ue: int, slots: int) -> int:
    return slots * (len(_OF_RRHS) * n_rrh + len(_OF_UES) * n_ue)


def trace_text(blocks: Sequence[Block], warmup: int) -> str:
    """A row for each slot. Without sleep levels, an RRH's level is 0 if it is on and 1 if not."""
    slots = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    slots = {"level": 1 - slots["active"], "ramp_slots": 0 * slots["active"]} | slots
    number = np.arange(len(slots["reward"]))
    columns = {"slot": number, "measured": number >= warmup} | {name: slots[name] for name in ("power_w", "cost_w")}
    columns |= {f"{name}_{n}": column for name in (*_OF_RRHS, *_OF_UES) for n, column in enumerate(slots[name].T)}
    rows = (",".join(f"{value:.9g}" for value in row) for row in np.column_stack(list(columns.values())))
    return "\n".join([",".join(columns), *rows, ""])
