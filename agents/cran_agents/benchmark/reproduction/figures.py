"""The paper's seven result figures."""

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
from cran_agents.benchmark.reproduction.experiments import LOADS_MBIT, PROPOSED, SCALES
from cran_agents.benchmark.reproduction.measurements import Measurements
from cran_gym import Scenario

_LABELS = LABELS | {
    "sleeping_rrhs": "Sleeping RRHs",
    "x": "Static power of each RRH (W)",
    "load_mbit": "Arrivals per UE (Mbit/slot)",
}
_COUNTS = {
    "outer_iterations": "Outer iterations",
    "inner_iterations": "Inner iterations",
    "solver_rounds": "Rounds of the duality solver",
}


def paper_pictures(data: Measurements) -> list[Picture]:
    """The figures in the paper's order."""
    sweep, static = _with_sleeping(data.summary("tradeoff")), data.summary("static")
    proposed = sweep[sweep["agent"].isin(PROPOSED)]
    return [
        Picture("1-delay-vs-V", "Delay against V.", _at_both_loads(sweep, "V", "delay_slots")),
        Picture("2-power-vs-V", "Power against V.", _at_both_loads(sweep, "V", "power_w", "x")),
        Picture("3-sleeping-vs-V", "Sleeping RRHs against V.", _at_both_loads(proposed, "V", "sleeping_rrhs", "x")),
        Picture(
            "4-tradeoff", "Power against delay, as V varies.", _at_both_loads(sweep, "delay_slots", "power_w", "x")
        ),
        Picture("5-power-vs-static", "Power against static power.", _at_both_loads(static, "x", "power_w")),
        Picture("6-delay-vs-load", "Delay against load, while every layout is stable.", _load(data.summary("load"))),
        Picture("7-iterations", "Iterations in a decision against network scale.", _iterations(data)),
    ]


def _with_sleeping(summary: pd.DataFrame) -> pd.DataFrame:
    mirrored = {"": "", "_low": "_high", "_high": "_low"}
    n_rrh = Scenario().n_rrh
    return summary.assign(
        **{f"sleeping_rrhs{end}": n_rrh - summary[f"active_rrhs{of}"] for end, of in mirrored.items()}
    )


def _at_both_loads(summary: pd.DataFrame, x: str, y: str, log: str = "") -> Figure:
    chart = Chart(x, y, _LABELS)
    for load in LOADS_MBIT:
        chart.add(summary[summary["load_mbit"] == load], f", λ = {load:g}", dashed=load != LOADS_MBIT[0])
    return chart.finish(log, columns=len(LOADS_MBIT))


def _load(summary: pd.DataFrame) -> Figure:
    figure = Figure()
    delay, unstable = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    summary = summary.assign(unstable_pct=100 * summary["unstable_runs"] / summary["layouts"])
    styles = styles_of(summary["agent"])
    looks = {agent: line_look(styles[agent], dashed=False) for agent in summary["agent"]}
    for agent, rows in summary.groupby("agent", sort=False):
        draw_with_bars(delay, rows[rows["stable"]], "load_mbit", "delay_slots", looks[str(agent)])
        draw_with_bars(unstable, rows, "load_mbit", "unstable_pct", looks[str(agent)])
    delay.set(ylabel=_LABELS["delay_slots"])
    scale_for(delay, "y", summary.loc[summary["stable"], "delay_slots"])
    unstable.set(xlabel=_LABELS["load_mbit"], ylabel="Unstable\nlayouts (%)", ylim=(-8, 108))
    legend_below(figure, [(Line2D([], [], **look), agent) for agent, look in looks.items()])
    return figure


def _iterations(data: Measurements) -> Figure:
    figure = Figure()
    summaries, styles = {start: data.summary(start) for start in SCALES}, styles_of(PROPOSED)
    looks = {(agent, start): line_look(styles[agent], dashed=start == "cold") for start in SCALES for agent in PROPOSED}
    for axes, (metric, name) in zip(figure.subplots(1, len(_COUNTS)), _COUNTS.items(), strict=True):
        for (agent, start), look in looks.items():
            draw_with_bars(axes, summaries[start][summaries[start]["agent"] == agent], "x", metric, look)
        axes.set(xlabel="Scale Θ", ylabel=name, xticks=SCALES["default"])
        scale_for(axes, "y", pd.concat(summaries.values())[metric])
    entries = [(Line2D([], [], **look), f"{agent}, {start} start") for (agent, start), look in looks.items()]
    legend_below(figure, entries, len(SCALES))
    return figure
