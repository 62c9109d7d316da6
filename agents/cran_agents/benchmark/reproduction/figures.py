"""The paper's seven result figures, an eighth for its Theorem 1, and a ninth for the complexity that it states."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from cran_agents.benchmark.reporting import charts
from cran_agents.benchmark.reporting.charts import Chart, draw_with_bars, legend_below, legend_entry, line_look
from cran_agents.benchmark.reporting.figures import Picture
from cran_agents.benchmark.reporting.style import styles_of
from cran_agents.benchmark.reproduction.complexity import INTERIOR_POINT_EXPONENT, PAPERS_EXPONENT, complexity_rows
from cran_agents.benchmark.reproduction.experiments import (
    BGS,
    CAPS,
    FJP,
    LOADS_MBIT,
    LOOPS,
    PROPOSED,
    STAND_INS,
    THEOREM,
)
from cran_agents.benchmark.reproduction.measurements import Measurements
from cran_agents.benchmark.reproduction.theory import excess_table, least_B
from cran_gym import Scenario

_LABELS = charts.LABELS | {
    "sleeping_rrhs": "Sleeping RRHs",
    "x": "Static power of each RRH (W)",
    "load_mbit": "Arrivals per UE (Mbit/slot)",
    "outer_iterations": "Outer iterations",
    "inner_iterations": "Inner iterations",
}
# The colour of the lines that come from the theory, and not from runs.
_THEORY_COLOR = "#666666"


def paper_pictures(data: Measurements) -> list[Picture]:
    """Draw the figures, in the paper's order."""
    tradeoff = _rows_of(data, "tradeoff")
    delay = _at_both_loads(data, tradeoff, "V", "delay_slots")
    power = _at_both_loads(data, tradeoff, "V", "power_w", log_x=True)
    proposed = _with_sleeping_rrhs(_rows_of(data, "tradeoff", PROPOSED))
    sleeping = _at_both_loads(data, proposed, "V", "sleeping_rrhs", log_x=True)
    static = _at_both_loads(data, _rows_of(data, "static"), "x", "power_w")
    pictures = [
        Picture("1-delay-vs-V", "Delay against V.", delay),
        Picture("2-power-vs-V", "Power against V.", power),
        Picture("3-sleeping-vs-V", "Sleeping RRHs against V.", sleeping),
        Picture("4-tradeoff", "Power against delay, as V varies.", _power_against_delay(data, tradeoff)),
        Picture("5-power-vs-static", "Power against static power.", static),
        Picture("6-delay-vs-load", "Delay against load, while every layout is stable.", _delay_against_load(data)),
        Picture("7-iterations", "Iterations in a decision against network scale.", _iterations_against_scale(data)),
    ]
    if data.on_papers_loops:
        caption = f"Power above p* at λ = {THEOREM.load_mbit:g}."
        pictures.append(Picture("8-excess-power", caption, _excess_against_V(data)))
        pictures.append(Picture("9-time", "Time against network scale.", _time_against_scale(data)))
    return pictures


def _rows_of(data: Measurements, experiment: str, agents: tuple[str, ...] = (FJP, *PROPOSED, BGS)) -> pd.DataFrame:
    """Return these agents' rows of an experiment's summary.

    The names lose their suffix, so that "gsb-wmmse" is drawn with the colour and the marker of "gsb".
    """
    summary = data.summary(experiment)
    rows = summary[summary["agent"].isin([data.label_of(agent) for agent in agents])]
    return rows.assign(agent=rows["agent"].str.removesuffix(LOOPS))


def _look(agent: str, *, dashed: bool = False) -> dict[str, Any]:
    """Return the keywords of `plot` for an algorithm, which looks the same on either solver."""
    algorithm = agent.removesuffix(LOOPS)
    return line_look(styles_of([algorithm])[algorithm], dashed=dashed)


def _with_sleeping_rrhs(summary: pd.DataFrame) -> pd.DataFrame:
    """The summary with columns for the number of sleeping RRHs. Its low end is the high end of the active ones."""
    n_rrh = Scenario().n_rrh
    return summary.assign(
        sleeping_rrhs=n_rrh - summary["active_rrhs"],
        sleeping_rrhs_low=n_rrh - summary["active_rrhs_high"],
        sleeping_rrhs_high=n_rrh - summary["active_rrhs_low"],
    )


def _at_both_loads(data: Measurements, summary: pd.DataFrame, x: str, y: str, *, log_x: bool = False) -> Figure:
    """Draw the column `y` against `x`, with solid lines for the light load and dashed lines for the heavy one."""
    chart = Chart(x, y, _LABELS)
    for load in LOADS_MBIT:
        rows = summary[summary["load_mbit"] == load]
        chart.add(rows, f"{data.suffix}, λ = {load:g}", dashed=load != LOADS_MBIT[0])
    return chart.finish(log_x=log_x, legend_columns=len(LOADS_MBIT))


def _power_against_delay(data: Measurements, tradeoff: pd.DataFrame) -> Figure:
    """Draw the frontiers, with a dotted line at each load's p*."""
    figure = _at_both_loads(data, tradeoff, "delay_slots", "power_w", log_x=True)
    axes = figure.axes[0]
    for load in LOADS_MBIT:
        least_power_w = data.least_power(load)[0]
        if not np.isfinite(least_power_w):
            continue
        axes.axhline(least_power_w, color=_THEORY_COLOR, linestyle=":")
        axes.annotate(
            f"p*, λ = {load:g}",
            xy=(0.1, least_power_w),
            xycoords=axes.get_yaxis_transform(),
            xytext=(0, -3),
            textcoords="offset points",
            va="top",
            color=_THEORY_COLOR,
            size="small",
        )
    return figure


def _delay_against_load(data: Measurements) -> Figure:
    """Draw the delay at the loads at which every layout is stable, and below it the share of unstable layouts."""
    summary = _rows_of(data, "load")
    summary = summary.assign(unstable_pct=100 * summary["unstable_runs"] / summary["layouts"])
    figure = Figure()
    delay_axes, unstable_axes = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    legend = []
    for agent, rows in summary.groupby("agent", sort=False):
        look = _look(str(agent))
        draw_with_bars(delay_axes, rows[rows["stable"]], "load_mbit", "delay_slots", look)
        draw_with_bars(unstable_axes, rows, "load_mbit", "unstable_pct", look)
        legend.append(legend_entry(look, f"{agent}{data.suffix}"))
    delay_axes.set_ylabel(_LABELS["delay_slots"])
    _log_if_far_apart(delay_axes, "y", summary.loc[summary["stable"], "delay_slots"])
    unstable_axes.set(xlabel=_LABELS["load_mbit"], ylabel="Unstable\nlayouts (%)", ylim=(-8, 108))
    legend_below(figure, legend)
    return figure


def _iterations_against_scale(data: Measurements) -> Figure:
    """Draw the outer and the inner iterations side by side. Dashed lines are with the caps on iterations doubled."""
    summary = data.summary("cold")
    looks = {}
    legend = []
    for agent in PROPOSED:
        label = data.label_of(agent)
        looks[label] = _look(agent)
        legend.append(legend_entry(looks[label], label))
    if data.on_papers_loops:
        for agent, label in STAND_INS[CAPS].items():
            looks[label] = _look(agent, dashed=True)
            legend.append(legend_entry(looks[label], f"{agent}, caps doubled"))

    figure = Figure()
    for axes, metric in zip(figure.subplots(1, 2), ("outer_iterations", "inner_iterations"), strict=True):
        for label, look in looks.items():
            draw_with_bars(axes, summary[summary["agent"] == label], "x", metric, look)
        axes.set(xlabel="Scale Θ", ylabel=_LABELS[metric], xticks=summary["x"].unique())
        _log_if_far_apart(axes, "y", summary.loc[summary["agent"].isin(looks), metric])
    legend_below(figure, legend, columns=len(PROPOSED))
    return figure


def _excess_against_V(data: Measurements) -> Figure:
    """Draw the power above p* at the light load, with the bound B/V of Theorem 1."""
    table = excess_table(data)
    table = table[table["load_mbit"] == THEOREM.load_mbit]
    figure = Figure()
    axes = figure.subplots()
    legend = []
    for agent, rows in table.groupby("agent", sort=False):
        look = _look(str(agent))
        draw_with_bars(axes, rows, "V", "excess_w", look)
        legend.append(legend_entry(look, str(agent)))
    axes.set(xlabel=_LABELS["V"], ylabel="Power above p* (W)")
    _log_if_far_apart(axes, "x", table["V"])
    _log_if_far_apart(axes, "y", table["excess_w"])

    V = np.geomspace(table["V"].min(), table["V"].max())
    bound_look: dict[str, Any] = {"linestyle": ":", "color": _THEORY_COLOR}
    axes.plot(V, least_B(THEOREM.load_mbit) / V, scaley=False, **bound_look)
    legend.append(legend_entry(bound_look, "B/V"))
    legend_below(figure, legend)
    return figure


def _time_against_scale(data: Measurements) -> Figure:
    """Draw the time of a decision and of an inner iteration. The paper's orders start from GSB's first iteration."""
    rows = complexity_rows(data)
    figure = Figure()
    decision_axes, iteration_axes = figure.subplots(1, 2)
    panels = (decision_axes, "decision_ms", "Decision (ms)"), (iteration_axes, "iteration_us", "Inner iteration (µs)")
    for axes, metric, label in panels:
        for agent in PROPOSED:
            draw_with_bars(axes, rows[rows["agent"] == agent], "x", metric, _look(agent))
        axes.set(xlabel="Scale Θ", ylabel=label, xscale="log")
        axes.set_xticks(rows["x"].unique(), [f"{scale:g}" for scale in rows["x"].unique()])
        axes.xaxis.set_minor_locator(NullLocator())
        _log_if_far_apart(axes, "y", rows[metric])
    legend = [legend_entry(_look(agent), agent) for agent in PROPOSED]
    orders = (PAPERS_EXPONENT, "--", "(MK)³, the paper's"), (INTERIOR_POINT_EXPONENT, ":", "(MKI)^3.5, interior point")
    for exponent, style, name in orders if len(rows) else ():
        look: dict[str, Any] = {"linestyle": style, "color": _THEORY_COLOR}
        scales = np.geomspace(rows["x"].min(), rows["x"].max())
        times_us = rows["iteration_us"].iloc[0] * (scales / scales[0]) ** exponent
        iteration_axes.plot(scales, times_us, scaley=False, **look)
        legend.append(legend_entry(look, name))
    legend_below(figure, legend, columns=len(PROPOSED))
    return figure


def _log_if_far_apart(axes: Axes, which: charts.Which, values: pd.Series) -> None:
    if charts.are_far_apart(values):
        charts.make_logarithmic(axes, which, values)
