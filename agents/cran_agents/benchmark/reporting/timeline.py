"""The picture of one run slot by slot: each RRH's sleep level, the queues, and the power.

It is drawn from a trace, which is a data frame with a row for each slot, and numbered columns for the RRHs and UEs.
"""

from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cran_agents.benchmark.reporting.charts import shorten
from cran_agents.benchmark.reporting.figures import Picture
from cran_agents.benchmark.reporting.style import LEVEL_COLORS, RAMP_LOOK, level_look
from cran_agents.benchmark.reporting.views import LEVEL_NAMES
from cran_agents.benchmark.statistics.fifo import CRUMB_MBIT
from cran_gym.files import remove_or_warn

# More slots would be thinner than a pixel, and more pictures would bury the report. The trace files hold them all.
_MOST_SLOTS = 400
_MOST_RUNS = 12
# Sizes in inches. The RRHs' panel has a row of this height for each label, and the two other panels a fixed height.
_WIDTH_IN = 7.2
_LABEL_ROW_IN = 0.24
_PANEL_IN = 1.3
_TITLE_AND_AXIS_IN = 1.1
# With more RRHs than this, their rows get thinner, and only some are labelled.
_MOST_RRH_LABELS = 18
_TITLE_NAME_CHARS = 36
# Without sleep levels, a trace has level 0 for on and 1 for off. They borrow the two ends of the colour scale.
_ON_OFF_NAMES = {"transmit": "On", "deep": "Off"}


def timeline_pictures(traces: pd.DataFrame, has_levels: bool, task: str = "") -> list[Picture]:
    """Draw the first measured slots of each of the first traced runs.

    Args:
        traces: The traces one after another, with the columns `agent`, `V` and `seed`. It may be empty.
        has_levels: Whether the scenario has sleep levels. Otherwise an RRH is only on or off.
        task: The scenario's name, if the report has several. It goes into the captions and the files' names.
    """
    if traces.empty:
        return []
    runs = list(traces.groupby(["agent", "V", "seed"], sort=False))[:_MOST_RUNS]
    prefix = f"timeline-{task}" if task else "timeline"
    of_task = f" of {task}" if task else ""
    pictures = []
    for number, ((agent, V, seed), trace) in enumerate(runs, start=1):
        setting = f"at V = {V:g} on seed {seed}{of_task}"
        figure = _timeline(trace, has_levels, title=f"{shorten(str(agent), _TITLE_NAME_CHARS)} {setting}")
        pictures.append(Picture(f"{prefix}-{number}", f"{agent} {setting}, slot by slot.", figure))
    return pictures


def remove_timelines(folder: Path) -> None:
    """Remove the timelines of an earlier report from a results folder, because they would pass for current ones."""
    for earlier in folder.glob("figures/timeline-*"):
        remove_or_warn(earlier)


def _timeline(trace: pd.DataFrame, has_levels: bool, title: str) -> Figure:
    """Draw three panels over the same slots: the RRHs' levels, the queues and the power."""
    shown = trace[trace["measured"] == 1].head(_MOST_SLOTS)
    n_rrh = len(_numbered_columns(shown, "level"))
    rrh_panel_in = max(_PANEL_IN, _LABEL_ROW_IN * min(n_rrh, _MOST_RRH_LABELS))
    heights_in = (rrh_panel_in, _PANEL_IN, _PANEL_IN)
    figure = Figure(figsize=(_WIDTH_IN, sum(heights_in) + _TITLE_AND_AXIS_IN))
    rrh_axes, queue_axes, power_axes = figure.subplots(3, sharex=True, height_ratios=heights_in)
    figure.suptitle(title, fontsize="medium")

    legend_entries = _draw_levels(rrh_axes, shown, has_levels)
    legend_entries += _draw_queues(queue_axes, shown)
    power_axes.step(shown["slot"], shown["power_w"], where="mid", color="black", linewidth=0.9)
    power_axes.set(xlabel="Slot", ylabel="Power (W)", ylim=(0, 1.08 * shown["power_w"].max() or 1))
    power_axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=(1, 2, 5, 10)))
    figure.align_ylabels()
    # One column with no gaps, so that the levels read from top to bottom as a scale.
    figure.legend(handles=legend_entries, loc="outside right upper", labelspacing=0, handleheight=2.2, borderpad=0)
    return figure


def _draw_levels(axes: Axes, trace: pd.DataFrame, has_levels: bool) -> list[Artist]:
    """Draw a row of colours for each RRH, and return the legend's entries, from awake to the deepest sleep."""
    names = LEVEL_NAMES if has_levels else _ON_OFF_NAMES
    colors = [LEVEL_COLORS[level] for level in names if level != "ramp"]
    level = _numbered_columns(trace, "level")
    is_in_ramp = _numbered_columns(trace, "ramp_slots") != 0
    n_rrh = len(level)
    # An image cannot be hatched. So the background is hatched, and the image is transparent wherever there is a ramp.
    axes.patch.set(**RAMP_LOOK, linewidth=0)
    axes.imshow(
        np.ma.masked_array(level, is_in_ramp),
        cmap=ListedColormap(colors),
        vmin=-0.5,
        vmax=len(colors) - 0.5,
        aspect="auto",
        interpolation="nearest",
        extent=(trace["slot"].iloc[0] - 0.5, trace["slot"].iloc[-1] + 0.5, n_rrh - 0.5, -0.5),
    )
    axes.set_ylabel("RRH")
    axes.grid(False)
    if n_rrh <= _MOST_RRH_LABELS:
        axes.set_yticks(range(n_rrh))
        for rrh in range(1, n_rrh):
            axes.axhline(rrh - 0.5, color="white", linewidth=1.5)
    else:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return [Patch(label=name, **level_look(level)) for level, name in names.items()]


def _draw_queues(axes: Axes, trace: pd.DataFrame) -> list[Artist]:
    """Stack the UEs' backlogs, and mark the slots in which data was late. Return that mark's legend entry, if any."""
    slots = trace["slot"].to_numpy()
    backlog_mbit = _numbered_columns(trace, "backlog_mbit")
    # Shades of a hue that the sleep levels do not use, so that the legend is not read as being about the queues.
    colors = mpl.colormaps["YlOrBr"](np.linspace(0.25, 0.9, len(backlog_mbit)))
    axes.stackplot(slots, backlog_mbit, step="mid", colors=colors, linewidth=0)
    axes.set_ylabel("Queue of each\nUE (Mbit)")
    has_late_data = _numbered_columns(trace, "late_mbit").sum(axis=0) > CRUMB_MBIT
    if not has_late_data.any():
        return []
    total_mbit = backlog_mbit.sum(axis=0)
    return list(axes.plot(slots[has_late_data], total_mbit[has_late_data], "x", color="black", label="Late data"))


def _numbered_columns(trace: pd.DataFrame, name: str) -> np.ndarray:
    """Return the columns `name`_0, `name`_1 and so on as an array (RRHs or UEs, slots)."""
    return trace.filter(regex=f"^{name}_[0-9]").to_numpy().T
