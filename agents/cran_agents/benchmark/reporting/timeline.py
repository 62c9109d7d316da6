"""One run slot by slot: the RRHs' levels, the queues and the power."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cran_agents.benchmark.reporting.figures import LEVEL_LOOKS, Picture
from cran_agents.benchmark.reporting.views import LEVEL_NAMES
from cran_agents.benchmark.statistics.fifo import CRUMB_MBIT
from cran_gym.files import remove_or_warn

# More slots would be thinner than a pixel, and more pictures would bury the report. The files hold them all.
_MOST_SLOTS, _MOST_RUNS = 400, 12


def timeline_pictures(traces: pd.DataFrame, has_levels: bool, task: str = "") -> list[Picture]:
    """A picture for each of the first traced runs. `task` tells apart the pictures of the parts of one report."""
    runs = list(traces.groupby(["agent", "V", "seed"], sort=False))[:_MOST_RUNS] if len(traces) else []
    prefix = f"timeline-{task}" if task else "timeline"
    place = f" of {task}" if task else ""
    pictures = []
    for number, ((agent, V, seed), rows) in enumerate(runs, 1):
        caption = f"{agent} at V = {V:g} on seed {seed}{place}, slot by slot."
        pictures.append(Picture(f"{prefix}-{number}", caption, _timeline(rows, has_levels)))
    return pictures


def remove_timelines(folder: Path) -> None:
    """Remove the timelines of an earlier report, which would pass for current ones."""
    for earlier in folder.glob("figures/timeline-*"):
        remove_or_warn(earlier)


def _timeline(run: pd.DataFrame, has_levels: bool) -> Figure:
    run = run[run["measured"] == 1].head(_MOST_SLOTS)
    level, ramp, backlog, late = (
        run.filter(regex=f"^{name}_[0-9]").to_numpy().T for name in ("level", "ramp_slots", "backlog_mbit", "late_mbit")
    )
    names, colours = list(LEVEL_NAMES.values()), [colour for colour, _ in LEVEL_LOOKS]
    if not has_levels:
        names, colours = ["On", "Off"], [colours[0], colours[3]]
    figure, slots = Figure(figsize=(6.4, 5.2)), run["slot"].to_numpy()
    rrhs, queues, power = figure.subplots(3, sharex=True)
    extent, palette = (slots[0] - 0.5, slots[-1] + 0.5, len(level) - 0.5, -0.5), ListedColormap(colours)
    shown = np.where(ramp != 0, len(names) - 1, level)
    rrhs.imshow(shown, palette, vmin=-0.5, vmax=len(names) - 0.5, aspect="auto", interpolation="nearest", extent=extent)
    rrhs.set(ylabel="RRH")
    rrhs.grid(False)
    rrhs.yaxis.set_major_locator(MaxNLocator(integer=True))
    queues.stackplot(slots, backlog, step="mid", linewidth=0)
    queues.set(ylabel="Queues, stacked\nby UE (Mbit)")
    power.step(slots, run["power_w"], where="mid", color="black", linewidth=0.9)
    power.set(ylabel="Power (W)", xlabel="Slot", ylim=(0, None))
    handles: list = [Patch(color=colour, label=name) for name, colour in zip(names, colours, strict=True)]
    if (lost := late.sum(axis=0) > CRUMB_MBIT).any():
        handles += queues.plot(slots[lost], backlog.sum(axis=0)[lost], "x", color="black", label="Late data")
    figure.legend(handles=handles, loc="outside upper center", ncols=3)
    return figure
