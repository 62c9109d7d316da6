"""The figures of a comparison, drawn from its summary."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cran_agents.benchmark.reporting.style import Style, styles_of
from cran_agents.benchmark.reporting.views import LEVEL_NAMES, has_levels
from cran_agents.benchmark.statistics.summary import can_be_late

LABELS = {
    "power_w": "Network power (W)",
    "delay_slots": "Mean delay (slots)",
    "cost_w": "Cost (W)",
    "late_pct": "Late data (%)",
    "V": "V (Mbit²/W)",
}
_WIDTH_IN, _HEIGHT_IN, _LEGEND_ROW_IN = 6.4, 3.9, 0.24
_LEGEND_CHARS, _NAME_CHARS = 72, 40
# An axis is logarithmic if its values span more than this factor.
_LOG_SPAN = 4
# The close-up holds the points that spend at most this many times the least power at about their delay or below.
_CLOSE_POWER, _CLOSE_DELAY = 1.5, 1.1
# No delay is below one slot, and agents crowd just above it. The axis is linear this near to it, and then logarithmic.
_CROWDED_SLOTS = 0.05
_DELAY_TICKS = (1.02, 1.05, 1.1, 1.2, 1.5, 2, 3, 5, 10, 20, 50, 100, 200, 500, 1000, 10_000)
_MOST_TICKS = 11
# The axis of late data is linear up to here, and then logarithmic.
_LITTLE_LATE_PCT = 0.1
# From dark to pale as the sleep deepens. Ramps are hatched, so that the figure survives grey print.
LEVEL_LOOKS = (("#08306B", ""), ("#2B7BBA", ""), ("#89BEDC", ""), ("#DBE9F6", ""), ("#E69F00", "////"))


class Picture(NamedTuple):
    """A figure, the name of its files, and what it shows."""

    name: str
    caption: str
    figure: Figure


def comparison_pictures(summary: pd.DataFrame) -> list[Picture]:
    """The frontier, the two main figures against V or by agent, and the sleep levels if there are any."""
    is_late = can_be_late(summary)
    caption = f"Power against {'late data' if is_late else 'delay'}. Lower left is better; bars are 95 % intervals."
    pictures = [Picture("frontier", caption, frontier_figure(summary))]
    if summary["V"].nunique() == 1:
        what, metric = ("Cost", "cost_w") if is_late else ("Power", "power_w")
        pictures.append(Picture("agents", f"{what} and delay of each agent.", _by_agent(summary, metric)))
    else:
        pictures.append(Picture("power", "Power against V.", Chart("V", "power_w").add(summary).finish(log="x")))
        pictures.append(Picture("delay", "Delay against V.", Chart("V", "delay_slots").add(summary).finish(log="xy")))
        if is_late:
            pictures.append(Picture("cost", "Cost against V.", Chart("V", "cost_w").add(summary).finish(log="xy")))
    if has_levels(summary):
        pictures.append(Picture("levels", "Time and energy at each level, with the ramps apart.", _by_level(summary)))
    return pictures


def frontier_figure(summary: pd.DataFrame) -> Figure:
    """Power against delay where the agents compete. If that leaves points out, a smaller panel has them all.

    Where data can be late, that takes the place of delay: dropping data would pass for a gain on both axes.
    """
    if can_be_late(summary):
        chart = Chart("late_pct", "power_w").add(summary)
        chart.axes.set_xscale("symlog", linthresh=_LITTLE_LATE_PCT, linscale=0.5)
        chart.axes.set_xlim(-0.2 * _LITTLE_LATE_PCT, 130)
        chart.axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        return chart.finish()
    stable = summary[summary["stable"] & np.isfinite(summary["delay_slots"])]
    close = _competing(stable)
    chart = Chart("delay_slots", "power_w", beside=len(close) < len(stable)).add(summary)
    _frame(chart.axes, close, _MOST_TICKS)
    if chart.overview is not None:
        _frame(chart.overview, stable, _MOST_TICKS // 2)
        chart.overview.set_ylim(bottom=0)
        (left, right), (bottom, top) = chart.axes.get_xlim(), chart.axes.get_ylim()
        chart.overview.fill_between([left, right], bottom, top, color="#ececec", zorder=0)
        chart.overview.set_title("All points", fontsize="medium")
        chart.axes.set_title("The shaded region", fontsize="medium")
    legend_below(chart.figure, chart.legend)
    return chart.figure


def _competing(points: pd.DataFrame) -> pd.DataFrame:
    """The points near the best power, up to the first beyond the delay that two agents reach. Else all."""
    delay, power = points["delay_slots"].to_numpy(), points["power_w"].to_numpy()
    least = np.where(delay <= _CLOSE_DELAY * delay[:, None], power, np.inf).min(axis=1, initial=np.inf)
    close = points[power <= _CLOSE_POWER * least]
    if close["agent"].nunique() < 2:
        return points
    shared = close.groupby("agent")["delay_slots"].max().nlargest(2).min()
    later = close.loc[close["delay_slots"] > shared, "delay_slots"]
    return close[close["delay_slots"] <= later.min()] if len(later) else close


def _stretched(delay_slots: Any) -> Any:
    return np.arcsinh((np.asarray(delay_slots) - 1) / _CROWDED_SLOTS)


def _unstretched(place: Any) -> Any:
    return 1 + _CROWDED_SLOTS * np.sinh(place)


def _frame(axes: Axes, points: pd.DataFrame, most_ticks: int) -> None:
    """Fit the axes to the means of `points`. Wide intervals would hide how those differ."""
    if points.empty:
        return
    places = _stretched(points["delay_slots"])
    margin = max(0.06 * np.ptp(places), 0.03)
    left, right = places.min() - margin, places.max() + margin
    axes.set_xscale("function", functions=(_stretched, _unstretched))
    axes.set_xlim(_unstretched(left), _unstretched(right))
    ticks: list[float] = []
    for tick in (1, *_DELAY_TICKS):
        gap = _stretched(tick) - _stretched(ticks[-1]) if ticks else np.inf
        if left <= _stretched(tick) <= right and gap > (right - left) / most_ticks:
            ticks.append(tick)
    axes.xaxis.set_major_locator(ticker.FixedLocator(ticks) if len(ticks) > 2 else ticker.MaxNLocator(most_ticks // 2))
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    low, high = points["power_w"].min(), points["power_w"].max()
    margin = max(0.15 * (high - low), 0.03 * high) or 1.0
    axes.set_ylim(max(0, low - margin), high + margin)


class Chart:
    """One column against another, with a line for each agent. Points with unstable or failed runs are not drawn."""

    def __init__(self, x: str, y: str, labels: Mapping[str, str] = LABELS, *, beside: bool = False) -> None:
        """With `beside`, a narrower `overview` to the left shows the same data."""
        self.figure = Figure()
        self.figure.subplots(1, 1 + beside, width_ratios=(1, 2) if beside else None)
        self.overview: Axes | None = self.figure.axes[0] if beside else None
        self.axes: Axes = self.figure.axes[-1]
        self.figure.axes[0].set_ylabel(labels[y])
        for axes in self.figure.axes:
            axes.set_xlabel(labels[x])
        self._x, self._y = x, y
        self.legend: list[tuple[Line2D, str]] = []
        self._drawn: list[pd.DataFrame] = []

    def add(self, summary: pd.DataFrame, suffix: str = "", *, dashed: bool = False) -> "Chart":
        styles = styles_of(summary["agent"])
        for agent, rows in summary.groupby("agent", sort=False):
            sound = rows[rows["stable"]]
            look = line_look(styles[str(agent)], dashed=dashed)
            if len(rows) == 1:
                look["linestyle"] = "none"
            draw_with_bars(self.axes, sound, self._x, self._y, look)
            if self.overview is not None:
                self.overview.plot(sound[self._x], sound[self._y], markersize=5, **look)
            self.legend.append((Line2D([], [], **look), _short(str(agent)) + suffix + _left_out(rows)))
            self._drawn.append(sound)
        return self

    def finish(self, log: str = "", columns: int | None = None) -> Figure:
        """The figure, with its legend. The axes named in `log` are logarithmic if their values call for it."""
        drawn = pd.concat(self._drawn)
        if "x" in log:
            scale_for(self.axes, "x", drawn[self._x])
        if "y" in log:
            scale_for(self.axes, "y", drawn[self._y])
        else:
            self.axes.set_ylim(0, 1.03 * self.axes.get_ylim()[1])
        legend_below(self.figure, self.legend, columns)
        return self.figure


def line_look(style: Style, *, dashed: bool) -> dict[str, Any]:
    """Keywords for an agent's line. A second condition of the same agent is dashed and hollow."""
    return style._asdict() | ({"linestyle": "--", "markerfacecolor": "white"} if dashed else {"linestyle": "-"})


def draw_with_bars(axes: Axes, rows: pd.DataFrame, x: str, y: str, look: dict[str, Any]) -> None:
    if len(rows):
        axes.errorbar(rows[x], rows[y], _arms(rows, y), _arms(rows, x), elinewidth=0.7, **look)


def legend_below(figure: Figure, entries: list[tuple[Line2D, str]], columns: int | None = None) -> None:
    """Put the legend under the axes, where it hides nothing, and make room for it."""
    handles, names = zip(*entries, strict=True)
    columns = columns or max(1, min(4, _LEGEND_CHARS // (max(map(len, names)) + 7)))
    figure.set_size_inches(_WIDTH_IN, _HEIGHT_IN + _LEGEND_ROW_IN * math.ceil(len(names) / columns))
    legend = figure.legend(handles, ["-" * len(name) for name in names], loc="outside lower center", ncols=columns)
    for text, name in zip(legend.get_texts(), names, strict=True):  # Matplotlib would skip a name that starts with _.
        text.set_text(name)


def scale_for(axes: Axes, which: Literal["x", "y"], values: pd.Series) -> None:
    """Make an axis logarithmic, with plain numbers at its ticks, if `values` are positive and far apart."""
    values = values[np.isfinite(values)]
    if values.empty or values.min() <= 0 or values.max() < _LOG_SPAN * values.min():
        return
    # Limits from the values, since an interval may reach below zero.
    axes.set(**{f"{which}scale": "log", f"{which}lim": (values.min() / 1.15, values.max() * 1.3)})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if values.max() < 1000 * values.min() else (1,)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _by_agent(summary: pd.DataFrame, first: str) -> Figure:
    figure = Figure(figsize=(_WIDTH_IN, 1.1 + 0.36 * len(summary)))
    panels = figure.subplots(1, 2, sharey=True)
    styles, rows = styles_of(summary["agent"]), summary.assign(place=range(len(summary)))
    for axes, metric in zip(panels, (first, "delay_slots"), strict=True):
        for agent, row in rows[rows["stable"]].groupby("agent"):
            draw_with_bars(axes, row, metric, "place", styles[str(agent)]._asdict())
        for row in rows[~rows["stable"]].to_dict("records"):
            state = "unstable" if row["unstable_runs"] else "failed"
            axes.text(0.5, row["place"], state, transform=axes.get_yaxis_transform(), ha="center", va="center")
        axes.set_xlabel(LABELS[metric])
    panels[0].set_xlim(0, 1.03 * panels[0].get_xlim()[1])
    if first == "cost_w":  # Late data makes some costs tens of times the best.
        scale_for(panels[0], "x", rows.loc[rows["stable"], first])
    scale_for(panels[1], "x", rows.loc[rows["stable"], "delay_slots"])
    panels[0].set_yticks(rows["place"], [_short(agent, 24) for agent in rows["agent"]])
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
    return figure


def _by_level(summary: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(_WIDTH_IN, 1.5 + 0.36 * len(summary)))
    time, energy = figure.subplots(1, 2, sharey=True)
    places = np.arange(len(summary))
    for axes, column in ((time, "time_{}_pct"), (energy, "power_{}_w")):
        start = np.zeros(len(summary))
        for (level, name), (color, hatch) in zip(LEVEL_NAMES.items(), LEVEL_LOOKS, strict=True):
            width = np.nan_to_num(summary[column.format(level)].to_numpy())
            axes.barh(places, width, 0.7, start, color=color, hatch=hatch, edgecolor="#222", lw=0.4, label=name)
            start = start + width
        axes.grid(axis="y", visible=False)
    time.set(xlabel="An RRH's time (%)", xlim=(0, 100), ylim=(len(summary) - 0.5, -0.5))
    energy.set(xlabel="The network's energy (J/s)", xlim=(0, 1.03 * start.max() or 1))
    at_V = [f", V = {V:g}" * (summary["V"].nunique() > 1) for V in summary["V"]]
    time.set_yticks(places, [_short(agent, 24) + V for agent, V in zip(summary["agent"], at_V, strict=True)])
    figure.legend(*time.get_legend_handles_labels(), loc="outside lower center", ncols=5, columnspacing=0.8)
    return figure


def _arms(rows: pd.DataFrame, name: str) -> np.ndarray | None:
    if f"{name}_low" not in rows:
        return None
    with np.errstate(invalid="ignore"):
        arms = np.array([rows[name] - rows[f"{name}_low"], rows[f"{name}_high"] - rows[name]])
    return np.maximum(np.nan_to_num(arms), 0)


def _left_out(rows: pd.DataFrame) -> str:
    count = int((~rows["stable"]).sum())
    state = "unstable" if rows["unstable_runs"].any() else "failed"
    if count == 0:
        return ""
    return f" ({state})" if count == len(rows) else f" ({count} {state})"


def _short(name: str, length: int = _NAME_CHARS) -> str:
    return name if len(name) <= length else "…" + name[1 - length :]
