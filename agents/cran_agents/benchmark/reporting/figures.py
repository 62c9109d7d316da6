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

LABELS = {
    "power_w": "Network power (W)",
    "delay_slots": "Mean delay (slots)",
    "V": "V (Mbit²/W)",
}
_WIDTH_IN, _HEIGHT_IN, _LEGEND_ROW_IN = 6.4, 3.9, 0.24
_LEGEND_CHARS, _NAME_CHARS = 72, 40
# An axis is logarithmic if its values span more than this factor.
_LOG_SPAN = 4


class Picture(NamedTuple):
    """A figure, the name of its files, and what it shows."""

    name: str
    caption: str
    figure: Figure


def comparison_pictures(summary: pd.DataFrame) -> list[Picture]:
    """Power against delay, and each of the two against V or by agent."""
    caption = "Power against delay. Lower left is better; bars are 95 % intervals."
    pictures = [Picture("frontier", caption, frontier_figure(summary))]
    if summary["V"].nunique() == 1:
        return [*pictures, Picture("agents", "Power and delay of each agent.", _by_agent(summary))]
    return [
        *pictures,
        Picture("power", "Power against V.", Chart("V", "power_w").add(summary).finish(log="x")),
        Picture("delay", "Delay against V.", Chart("V", "delay_slots").add(summary).finish(log="xy")),
    ]


def frontier_figure(summary: pd.DataFrame) -> Figure:
    return Chart("delay_slots", "power_w").add(summary).finish(log="x")


class Chart:
    """One column against another, with a line for each agent. Points with unstable or failed runs are not drawn."""

    def __init__(self, x: str, y: str, labels: Mapping[str, str] = LABELS) -> None:
        self.figure = Figure()
        self.axes = self.figure.subplots()
        self.axes.set(xlabel=labels[x], ylabel=labels[y])
        self._x, self._y = x, y
        self._legend: list[tuple[Line2D, str]] = []
        self._drawn: list[pd.DataFrame] = []

    def add(self, summary: pd.DataFrame, suffix: str = "", *, dashed: bool = False) -> "Chart":
        styles = styles_of(summary["agent"])
        for agent, rows in summary.groupby("agent", sort=False):
            sound = rows[rows["stable"]]
            look = line_look(styles[str(agent)], dashed=dashed)
            if len(rows) == 1:
                look["linestyle"] = "none"
            draw_with_bars(self.axes, sound, self._x, self._y, look)
            self._legend.append((Line2D([], [], **look), _short(str(agent)) + suffix + _left_out(rows)))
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
        legend_below(self.figure, self._legend, columns)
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


def _by_agent(summary: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(_WIDTH_IN, 1.1 + 0.36 * len(summary)))
    panels = figure.subplots(1, 2, sharey=True)
    styles, rows = styles_of(summary["agent"]), summary.assign(place=range(len(summary)))
    for axes, metric in zip(panels, ("power_w", "delay_slots"), strict=True):
        for agent, row in rows[rows["stable"]].groupby("agent"):
            draw_with_bars(axes, row, metric, "place", styles[str(agent)]._asdict())
        for row in rows[~rows["stable"]].to_dict("records"):
            state = "unstable" if row["unstable_runs"] else "failed"
            axes.text(0.5, row["place"], state, transform=axes.get_yaxis_transform(), ha="center", va="center")
        axes.set_xlabel(LABELS[metric])
    panels[0].set_xlim(0, 1.03 * panels[0].get_xlim()[1])
    scale_for(panels[1], "x", rows.loc[rows["stable"], "delay_slots"])
    panels[0].set_yticks(rows["place"], [_short(agent, 24) for agent in rows["agent"]])
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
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
