"""The paper's seven result figures, and one for its Theorem 1."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cran_agents.benchmark.reporting.figures import (
    LABELS,
    Chart,
    Picture,
    draw_with_bars,
    legend_below,
    line_look,
    scale_for,
)
from cran_agents.benchmark.reporting.style import styles_of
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
from cran_agents.benchmark.reproduction.theory import EXCESS_CURVES, least_B
from cran_agents.benchmark.statistics.bootstrap import interval
from cran_agents.benchmark.statistics.summary import columns
from cran_gym import Scenario

_LABELS = LABELS | {
    "sleeping_rrhs": "Sleeping RRHs",
    "x": "Static power of each RRH (W)",
    "load_mbit": "Arrivals per UE (Mbit/slot)",
}
_COUNTS = {"outer_iterations": "Outer iterations", "inner_iterations": "Inner iterations"}
_GUIDE_COLOR = "#666666"


def paper_pictures(data: Measurements) -> list[Picture]:
    """The figures in the paper's order."""
    sweep, static, load = (_shown(data, experiment) for experiment in ("tradeoff", "static", "load"))
    proposed = _with_sleeping(_shown(data, "tradeoff", PROPOSED))
    pictures = [
        Picture("1-delay-vs-V", "Delay against V.", _at_both_loads(sweep, "V", "delay_slots")),
        Picture("2-power-vs-V", "Power against V.", _at_both_loads(sweep, "V", "power_w", "x")),
        Picture("3-sleeping-vs-V", "Sleeping RRHs against V.", _at_both_loads(proposed, "V", "sleeping_rrhs", "x")),
        Picture("4-tradeoff", "Power against delay, as V varies.", _tradeoff(sweep, data)),
        Picture("5-power-vs-static", "Power against static power.", _at_both_loads(static, "x", "power_w")),
        Picture("6-delay-vs-load", "Delay against load, while every layout is stable.", _load(load)),
        Picture("7-iterations", "Iterations in a decision against network scale.", _iterations(data)),
    ]
    if data.on_papers_loops:
        pictures.append(Picture("8-excess-power", f"Power above p* at λ = {THEOREM.load_mbit:g}.", _excess(data)))
    return pictures


def excess_table(data: Measurements) -> pd.DataFrame:
    """The power above p* at each load and V."""
    return pd.DataFrame(
        {"agent": agent, "load_mbit": load, "V": point.V} | columns({"excess_w": interval(draws)})
        for experiment, agent, load in EXCESS_CURVES
        for point, draws in zip(
            data.points(experiment, agent, load), data.excess_power(experiment, agent, load), strict=True
        )
    )


def _shown(data: Measurements, experiment: str, agents: tuple[str, ...] = (FJP, *PROPOSED, BGS)) -> pd.DataFrame:
    """The rows of these algorithms. Each takes the look of its bare name, and keeps the rest as `suffix`."""
    summary = data.summary(experiment)
    rows = summary.assign(agent=summary["agent"].str.removesuffix(LOOPS))
    return rows[(rows["agent"] + LOOPS).isin(agents)].assign(suffix=data.suffix)


def _look(agent: str, dashed: bool = False) -> dict[str, Any]:
    name = agent.removesuffix(LOOPS)
    return line_look(styles_of([name])[name], dashed=dashed)


def _with_sleeping(summary: pd.DataFrame) -> pd.DataFrame:
    mirrored = {"": "", "_low": "_high", "_high": "_low"}
    n_rrh = Scenario().n_rrh
    return summary.assign(
        **{f"sleeping_rrhs{end}": n_rrh - summary[f"active_rrhs{of}"] for end, of in mirrored.items()}
    )


def _at_both_loads(summary: pd.DataFrame, x: str, y: str, log: str = "") -> Figure:
    chart = Chart(x, y, _LABELS)
    for load in LOADS_MBIT:
        label = f"{summary['suffix'].iloc[0]}, λ = {load:g}"
        chart.add(summary[summary["load_mbit"] == load], label, dashed=load != LOADS_MBIT[0])
    return chart.finish(log, columns=len(LOADS_MBIT))


def _tradeoff(sweep: pd.DataFrame, data: Measurements) -> Figure:
    figure = _at_both_loads(sweep, "delay_slots", "power_w", "x")
    axes = figure.axes[0]
    for load in LOADS_MBIT:
        least_w = data.least_power(load)[0]
        if np.isfinite(least_w):
            axes.axhline(least_w, color=_GUIDE_COLOR, linestyle=":")
            place: dict[str, Any] = {
                "xy": (0.1, least_w),
                "xycoords": axes.get_yaxis_transform(),
                "textcoords": "offset points",
            }
            axes.annotate(f"p*, λ = {load:g}", xytext=(0, -3), va="top", color=_GUIDE_COLOR, size="small", **place)
    return figure


def _load(summary: pd.DataFrame) -> Figure:
    figure = Figure()
    delay, unstable = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    summary = summary.assign(unstable_pct=100 * summary["unstable_runs"] / summary["layouts"])
    looks = {agent: _look(agent) for agent in summary["agent"]}
    for agent, rows in summary.groupby("agent", sort=False):
        draw_with_bars(delay, rows[rows["stable"]], "load_mbit", "delay_slots", looks[str(agent)])
        draw_with_bars(unstable, rows, "load_mbit", "unstable_pct", looks[str(agent)])
    delay.set(ylabel=_LABELS["delay_slots"])
    scale_for(delay, "y", summary.loc[summary["stable"], "delay_slots"])
    unstable.set(xlabel=_LABELS["load_mbit"], ylabel="Unstable\nlayouts (%)", ylim=(-8, 108))
    suffix = summary["suffix"].iloc[0]
    legend_below(figure, [(Line2D([], [], **look), agent + suffix) for agent, look in looks.items()])
    return figure


def _iterations(data: Measurements) -> Figure:
    figure, summary = Figure(), data.summary("cold")
    lines = {agent: (agent, _look(agent)) for agent in (each.replace(LOOPS, data.suffix) for each in PROPOSED)}
    if data.on_papers_loops:
        lines |= {label: (f"{agent}, caps doubled", _look(agent, True)) for agent, label in STAND_INS[CAPS].items()}
    for axes, (metric, name) in zip(figure.subplots(1, len(_COUNTS)), _COUNTS.items(), strict=True):
        for label, (_, look) in lines.items():
            draw_with_bars(axes, summary[summary["agent"] == label], "x", metric, look)
        axes.set(xlabel="Scale Θ", ylabel=name, xticks=summary["x"].unique())
        scale_for(axes, "y", summary.loc[summary["agent"].isin(lines), metric])
    legend_below(figure, [(Line2D([], [], **look), name) for name, look in lines.values()], len(PROPOSED))
    return figure


def _excess(data: Measurements) -> Figure:
    figure, table = Figure(), excess_table(data)
    axes, table = figure.subplots(), table[table["load_mbit"] == THEOREM.load_mbit]
    looks = {agent: _look(agent) for agent in table["agent"]}
    for agent, look in looks.items():
        draw_with_bars(axes, table[table["agent"] == agent], "V", "excess_w", look)
    axes.set(xlabel=_LABELS["V"], ylabel="Power above p* (W)")
    scale_for(axes, "x", table["V"])
    scale_for(axes, "y", table["excess_w"])
    V = np.geomspace(table["V"].min(), table["V"].max())
    (bound,) = axes.plot(V, least_B(THEOREM.load_mbit) / V, ":", color=_GUIDE_COLOR, scaley=False)
    legend_below(figure, [*((Line2D([], [], **look), agent) for agent, look in looks.items()), (bound, "B/V")])
    return figure
