"""The parts that figures are built from: lines with interval bars, the scales of axes, and legends.

The data is a summary, which is a data frame with a row for each agent and V. A column `x` may have its 95 % interval in
the columns `x_low` and `x_high`.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cran_agents.benchmark.reporting.style import Style, styles_of

# The label of an axis, by the column that it shows.
LABELS = {
    "power_w": "Network power (W)",
    "delay_slots": "Mean delay (slots)",
    "cost_w": "Cost (W)",
    "late_pct": "Late data (%)",
    "V": "V (Mbit²/W)",
}
# The size of a figure in inches. Each row of its legend makes it taller.
WIDTH_IN = 6.4
_HEIGHT_IN = 3.9
_LEGEND_ROW_IN = 0.24
# A row of a legend has room for this many characters, of which each entry's marker and gaps take a few.
_LEGEND_ROW_CHARS = 72
_LEGEND_MARKER_CHARS = 7
_MOST_LEGEND_COLUMNS = 4
LEGEND_NAME_CHARS = 40
# An axis is logarithmic if its values span at least this factor.
_LOG_SPAN = 4
# A logarithmic axis reaches by these factors below its least value and above its greatest.
_LOG_MARGIN_BELOW = 1.15
_LOG_MARGIN_ABOVE = 1.3

Which = Literal["x", "y"]


class LegendEntry(NamedTuple):
    """A sample of a line, and the text beside it."""

    line: Line2D
    text: str


class Chart:
    """A figure of one column of a summary against another, with a line for each agent.

    Points with unstable or failed runs are not drawn, and the legend says so.

    Args:
        x, y: The names of the two columns.
        labels: The label of an axis, by its column.
        with_overview: Whether a narrow second panel, `overview`, shows the same points to the left of `axes`.
    """

    def __init__(self, x: str, y: str, labels: Mapping[str, str] = LABELS, *, with_overview: bool = False) -> None:
        self.figure = Figure()
        self.overview: Axes | None = None
        if with_overview:
            self.overview, self.axes = self.figure.subplots(1, 2, width_ratios=(1, 2))
        else:
            self.axes = self.figure.subplots()
        self.figure.axes[0].set_ylabel(labels[y])
        for axes in self.figure.axes:
            axes.set_xlabel(labels[x])
        self.legend: list[LegendEntry] = []
        self._x = x
        self._y = y
        self._drawn: list[pd.DataFrame] = []

    def add(self, summary: pd.DataFrame, suffix: str = "", *, dashed: bool = False) -> None:
        """Draw a line for each agent of `summary`. In the legend, `suffix` follows the agent's name."""
        styles = styles_of(summary["agent"])
        for agent, rows in summary.groupby("agent", sort=False):
            stable = rows[rows["stable"]]
            look = line_look(styles[str(agent)], dashed=dashed)
            if len(rows) == 1:
                look["linestyle"] = "none"
            draw_with_bars(self.axes, stable, self._x, self._y, look)
            if self.overview is not None:
                self.overview.plot(stable[self._x], stable[self._y], markersize=5, **look)
            name = shorten(str(agent), LEGEND_NAME_CHARS)
            self.legend.append(legend_entry(look, name + suffix + _note_on_missing_points(rows)))
            self._drawn.append(stable)

    def finish(self, *, log_x: bool = False, log_y: bool = False, legend_columns: int | None = None) -> Figure:
        """Scale the axes, add the legend, and return the figure.

        `log_x` and `log_y` allow a logarithmic axis, which is used only if the values are far apart. A linear y axis
        starts at zero, so that a small difference looks small.
        """
        drawn = pd.concat(self._drawn)
        if log_x and are_far_apart(drawn[self._x]):
            make_logarithmic(self.axes, "x", drawn[self._x])
        if log_y and are_far_apart(drawn[self._y]):
            make_logarithmic(self.axes, "y", drawn[self._y])
        else:
            self.axes.set_ylim(0, 1.03 * self.axes.get_ylim()[1])
        legend_below(self.figure, self.legend, legend_columns)
        return self.figure


def line_look(style: Style, *, dashed: bool = False) -> dict[str, Any]:
    """Return the keywords of `plot` for an agent's line. A dashed line, for a second condition, has hollow markers."""
    if dashed:
        return style._asdict() | {"linestyle": "--", "markerfacecolor": "white"}
    return style._asdict() | {"linestyle": "-"}


def draw_with_bars(axes: Axes, rows: pd.DataFrame, x: str, y: str, look: Mapping[str, Any]) -> None:
    """Draw the column `y` of `rows` against the column `x`, with bars for whichever of the two has intervals."""
    if len(rows):
        axes.errorbar(rows[x], rows[y], yerr=_arms(rows, y), xerr=_arms(rows, x), elinewidth=0.7, **look)


def legend_entry(look: Mapping[str, Any], text: str) -> LegendEntry:
    """Make a legend's entry for a line that was drawn with the keywords `look`."""
    return LegendEntry(Line2D([], [], **look), text)


def legend_below(figure: Figure, entries: Sequence[LegendEntry], columns: int | None = None) -> None:
    """Put the legend under the axes, where it hides nothing, and resize the figure to make room for it.

    By default the legend has as many columns as its longest text allows.
    """
    texts = [entry.text for entry in entries]
    if columns is None:
        entry_chars = max(len(text) for text in texts) + _LEGEND_MARKER_CHARS
        columns = max(1, min(_MOST_LEGEND_COLUMNS, _LEGEND_ROW_CHARS // entry_chars))
    rows = math.ceil(len(entries) / columns)
    figure.set_size_inches(WIDTH_IN, _HEIGHT_IN + _LEGEND_ROW_IN * rows)
    # Matplotlib would skip a name that starts with an underscore, so the legend is made with placeholders.
    placeholders = ["-" * len(text) for text in texts]
    legend = figure.legend([entry.line for entry in entries], placeholders, loc="outside lower center", ncols=columns)
    for label, text in zip(legend.get_texts(), texts, strict=True):
        label.set_text(text)


def are_far_apart(values: pd.Series) -> bool:
    """Return whether the finite `values` are all positive, and so far apart that they call for a logarithmic axis."""
    finite = values[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() >= _LOG_SPAN * finite.min())


def make_logarithmic(axes: Axes, which: Which, values: pd.Series, *, is_narrow: bool = False) -> None:
    """Fit a logarithmic axis to the positive `values`, with plain numbers at its ticks, and fewer if it `is_narrow`."""
    finite = values[np.isfinite(values)]
    # The limits come from the values and not from their bars, because an interval may reach below zero.
    limits = (finite.min() / _LOG_MARGIN_BELOW, finite.max() * _LOG_MARGIN_ABOVE)
    axes.set(**{f"{which}scale": "log", f"{which}lim": limits})
    decades = math.log10(finite.max() / finite.min())
    axis = axes.xaxis if which == "x" else axes.yaxis
    if is_narrow:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3) if decades < 1.5 else (1,), numticks=4))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def shorten(name: str, most_chars: int) -> str:
    """Cut the middle out of a name that is too long. Names of runs tend to differ at their start or at their end."""
    if len(name) <= most_chars:
        return name
    head_chars = (most_chars - 1) // 2
    tail_chars = most_chars - 1 - head_chars
    return f"{name[:head_chars]}…{name[-tail_chars:]}"


def _arms(rows: pd.DataFrame, column: str) -> np.ndarray | None:
    """Return how far each row's interval reaches below and above its value, (2, rows), or None without intervals."""
    if f"{column}_low" not in rows:
        return None
    with np.errstate(invalid="ignore"):
        below = rows[column] - rows[f"{column}_low"]
        above = rows[f"{column}_high"] - rows[column]
    return np.maximum(np.nan_to_num(np.array([below, above])), 0)


def _note_on_missing_points(rows: pd.DataFrame) -> str:
    """Return what follows an agent's name if some of its points are not drawn, such as " (2 unstable)", or else ""."""
    missing = int((~rows["stable"]).sum())
    if missing == 0:
        return ""
    reason = "unstable" if rows["unstable_runs"].any() else "failed"
    return f" ({reason})" if missing == len(rows) else f" ({missing} {reason})"
