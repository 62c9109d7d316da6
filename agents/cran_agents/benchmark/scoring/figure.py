"""The picture of a score report."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from cran_agents.benchmark.reporting.figures import Picture, legend_below, line_look
from cran_agents.benchmark.reporting.style import styles_of

# The share of a task's row over which its agents are spread.
_SPREAD = 0.6


def score_picture(scores: pd.DataFrame) -> Picture:
    agents, tasks = scores["agent"].unique(), list(scores["task"].unique())
    styles, figure = styles_of(agents), Figure(figsize=(6.4, 1.2 + len(tasks) * (0.3 + 0.03 * len(agents))))
    axes, entries = figure.subplots(), []
    for number, agent in enumerate(agents):
        rows, shift = scores[scores["agent"] == agent], _SPREAD * ((number + 0.5) / len(agents) - 0.5)
        places = rows["task"].map(tasks.index) + shift
        axes.hlines(places, rows["score_low"], rows["score_high"], color=styles[agent].color)
        look: dict[str, Any] = line_look(styles[agent], dashed=False) | {"linestyle": "none"}
        entries.append((axes.plot(rows["score"], places, **look)[0], agent))
    axes.axvline(100, color="black", linewidth=0.8, zorder=1)
    axes.set(xlabel="Score", yticks=range(len(tasks)), yticklabels=tasks, ylim=(len(tasks) - 0.5, -0.5))
    legend_below(figure, entries)
    return Picture("scores", "Scores with 95 % intervals. The line at 100 is the best hand-made agent.", figure)
