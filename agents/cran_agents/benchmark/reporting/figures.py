"""The figures of a comparison, drawn from its summary, which has a row for each agent and V.

An axis of delay either starts at zero, or is logarithmic and spans a wide range. Most agents lie between 1.00 and 1.05
slots, and an axis that was fitted to them would make those 5 % look like a gulf.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cran_agents.benchmark.reporting.charts import (
    LABELS,
    WIDTH_IN,
    Chart,
    are_far_apart,
    draw_with_bars,
    legend_below,
    make_logarithmic,
    shorten,
)
from cran_agents.benchmark.reporting.style import level_look, styles_of
from cran_agents.benchmark.reporting.views import LEVEL_NAMES, has_cost, has_levels, is_sweep
from cran_agents.benchmark.statistics.summary import can_be_late

# A point competes if it draws at most 1.5 times the least power of any point with at most 1.1 times its delay.
_COMPETING_POWER_FACTOR = 1.5
_SIMILAR_DELAY_FACTOR = 1.1
# A linear axis reaches this many times its greatest value, so that the last marker is not cut.
_LINEAR_MARGIN = 1.15
# The axis of late data is linear up to here, so that it can show zero, and is logarithmic beyond.
_LITTLE_LATE_PCT = 0.1
# In the figures with a row for each agent: the height of a row, and the room for the agent's name.
_ROW_IN = 0.3
_ROW_NAME_CHARS = 24

_BARS = "Bars are 95 % intervals."


class Picture(NamedTuple):
    """A figure, with the name of its files and a caption that says what it shows."""

    name: str
    caption: str
    figure: Figure


def comparison_pictures(summary: pd.DataFrame) -> list[Picture]:
    """Draw the figures of a report: the main metrics by agent or against V, the frontier, and any sleep levels."""
    against = "late data" if can_be_late(summary) else "delay"
    frontier = Picture("frontier", f"Power against {against}. Lower left is better. {_BARS}", frontier_figure(summary))
    if is_sweep(summary):
        pictures = [frontier, *_pictures_against_V(summary)]
    else:
        pictures = [_picture_by_agent(summary), frontier]
    if has_levels(summary):
        caption = "Time and energy at each sleep level, with the ramps apart."
        pictures.append(Picture("levels", caption, _figure_by_level(summary)))
    return pictures


def frontier_figure(summary: pd.DataFrame) -> Figure:
    """Draw power against delay for the points that compete. If that leaves any out, a narrow panel shows them all.

    On a task with deadlines, late data takes the place of delay. Dropping data would otherwise pass for a gain on both
    axes.
    """
    if can_be_late(summary):
        return _power_against_late_data(summary)
    stable = summary[summary["stable"] & np.isfinite(summary["delay_slots"])]
    competing = _competing_points(stable)
    chart = Chart("delay_slots", "power_w", with_overview=len(competing) < len(stable))
    chart.add(summary)
    if stable.empty:
        chart.axes.text(0.5, 0.5, "No stable point", transform=chart.axes.transAxes, ha="center", va="center")
    else:
        _fit_x_axis(chart.axes, competing["delay_slots"])
        _fit_power_axis(chart.axes, competing["power_w"])
    if chart.overview is not None:
        _fit_x_axis(chart.overview, stable["delay_slots"], is_narrow=True)
        chart.overview.set_ylim(0, _LINEAR_MARGIN * stable["power_w"].max())
        bottom, top = chart.axes.get_ylim()
        chart.overview.fill_between(chart.axes.get_xlim(), bottom, top, color="#ececec", zorder=0)
        chart.overview.set_title("All points", fontsize="medium")
        chart.axes.set_title("The shaded region", fontsize="medium")
    legend_below(chart.figure, chart.legend)
    return chart.figure


def _power_against_late_data(summary: pd.DataFrame) -> Figure:
    chart = Chart("late_pct", "power_w")
    chart.add(summary)
    chart.axes.set_xscale("symlog", linthresh=_LITTLE_LATE_PCT, linscale=0.5)
    chart.axes.set_xlim(-0.2 * _LITTLE_LATE_PCT, 130)  # From 0 to 100 %, with room for a marker at each end.
    chart.axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    return chart.finish()


def _competing_points(points: pd.DataFrame) -> pd.DataFrame:
    """Choose the rows for the close-up: those near the least power at their delay, as far as two agents reach.

    If fewer than two agents have such points, there is no contest to close in on, and all rows are returned.
    """
    delay = points["delay_slots"].to_numpy()
    power = points["power_w"].to_numpy()
    is_about_as_fast = delay <= _SIMILAR_DELAY_FACTOR * delay[:, None]  # Entry (a, b) is about point b, seen from a.
    least_power = np.where(is_about_as_fast, power, np.inf).min(axis=1, initial=np.inf)
    competing = points[power <= _COMPETING_POWER_FACTOR * least_power]
    if competing["agent"].nunique() < 2:
        return points
    # Beyond the second longest of the agents' delays only one agent goes on. Its first point there is kept.
    contested_delay = competing.groupby("agent")["delay_slots"].max().nlargest(2).min()
    uncontested_delays = competing.loc[competing["delay_slots"] > contested_delay, "delay_slots"]
    if uncontested_delays.empty:
        return competing
    return competing[competing["delay_slots"] <= uncontested_delays.min()]


def _fit_x_axis(axes: Axes, values: pd.Series, *, is_narrow: bool = False) -> None:
    """Make the x axis logarithmic if `values` are far apart, and otherwise linear from zero to just beyond them."""
    if are_far_apart(values):
        make_logarithmic(axes, "x", values, is_narrow=is_narrow)
        return
    greatest = values[np.isfinite(values)].max()
    axes.set_xlim(0, _LINEAR_MARGIN * greatest if greatest > 0 else 1)


def _fit_power_axis(axes: Axes, power_w: pd.Series) -> None:
    """Fit the y axis to these means, and not to their bars. A few wide intervals would hide how the means differ."""
    low = power_w.min()
    high = power_w.max()
    margin = max(0.15 * (high - low), 0.03 * high) or 1.0
    axes.set_ylim(max(0, low - margin), high + margin)


def _pictures_against_V(summary: pd.DataFrame) -> list[Picture]:
    """Draw the cost, if it was recorded, and the power and the delay, each against V."""
    metrics = {"cost": "cost_w"} if has_cost(summary) else {}
    metrics |= {"power": "power_w", "delay": "delay_slots"}
    pictures = []
    for name, metric in metrics.items():
        chart = Chart("V", metric)
        chart.add(summary)
        # Late data and long queues can make a cost or a delay tens of times the best. Power has no such outliers.
        figure = chart.finish(log_x=True, log_y=metric != "power_w")
        pictures.append(Picture(name, f"{name.capitalize()} against V. Lower is better. {_BARS}", figure))
    return pictures


def _picture_by_agent(summary: pd.DataFrame) -> Picture:
    """Draw a panel for each main metric, with a row for each agent. The stable agent with the least cost is on top."""
    if has_cost(summary):
        labels = {"cost_w": LABELS["cost_w"], "power_w": "Power (W)", "delay_slots": "Delay (slots)"}
        caption = f"Cost, power and mean delay of each agent, in the order of cost. Lower is better. {_BARS}"
    else:
        labels = {"power_w": "Power (W)", "delay_slots": "Delay (slots)"}
        caption = f"Power and mean delay of each agent, in the order of power. Lower is better. {_BARS}"
    first_metric = next(iter(labels))
    rows = summary.sort_values(["stable", first_metric], ascending=[False, True]).assign(place=range(len(summary)))
    stable = rows[rows["stable"]]
    styles = styles_of(rows["agent"])

    figure = Figure(figsize=(WIDTH_IN, 0.9 + _ROW_IN * len(rows)))
    panels = figure.subplots(1, len(labels), sharey=True)
    for axes, (metric, label) in zip(panels, labels.items(), strict=True):
        for agent, row in stable.groupby("agent"):
            draw_with_bars(axes, row, metric, "place", styles[str(agent)]._asdict() | {"zorder": 3})
        for left_out in rows[~rows["stable"]].to_dict("records"):
            reason = "unstable" if left_out["unstable_runs"] else "failed"
            axes.text(0.5, left_out["place"], reason, transform=axes.get_yaxis_transform(), ha="center", va="center")
        axes.set_xlabel(label)
        _fit_x_axis(axes, stable[metric], is_narrow=True)
    panels[0].set_yticks(rows["place"], [shorten(agent, _ROW_NAME_CHARS) for agent in rows["agent"]])
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
    return Picture("agents", caption, figure)


def _figure_by_level(summary: pd.DataFrame) -> Figure:
    """Draw two stacked bars for each row of the summary: the RRHs' time and their energy, split by sleep level."""
    figure = Figure(figsize=(WIDTH_IN, 1.3 + _ROW_IN * len(summary)))
    time_axes, energy_axes = figure.subplots(1, 2, sharey=True)
    _stack_levels(time_axes, summary, "time_{}_pct")
    power_w = _stack_levels(energy_axes, summary, "power_{}_w")
    time_axes.set(xlabel="An RRH's time (%)", xlim=(0, 100), ylim=(len(summary) - 0.5, -0.5))
    energy_axes.set(xlabel="Energy (J/s)", xlim=(0, 1.03 * power_w.max() or 1))

    names = [shorten(agent, _ROW_NAME_CHARS) for agent in summary["agent"]]
    if is_sweep(summary):
        names = [f"{name}, V = {V:g}" for name, V in zip(names, summary["V"], strict=True)]
    time_axes.set_yticks(range(len(summary)), names)
    patches, level_names = time_axes.get_legend_handles_labels()
    figure.legend(patches, level_names, loc="outside lower center", ncols=len(level_names), columnspacing=0.8)
    return figure


def _stack_levels(axes: Axes, summary: pd.DataFrame, column: str) -> np.ndarray:
    """Draw a bar for each row, with a piece for each sleep level, and return the bars' lengths.

    `column` is the pattern of the columns' names, with {} for the level.
    """
    places = np.arange(len(summary))
    lengths = np.zeros(len(summary))
    for level, name in LEVEL_NAMES.items():
        widths = np.nan_to_num(summary[column.format(level)].to_numpy())
        axes.barh(places, widths, height=0.7, left=lengths, label=name, **level_look(level))
        lengths = lengths + widths
    axes.grid(axis="y", visible=False)
    return lengths
