"""The picture of a score report."""

import pandas as pd
from matplotlib.figure import Figure

from cran_agents.benchmark.reporting.charts import LEGEND_NAME_CHARS, legend_below, legend_entry, line_look, shorten
from cran_agents.benchmark.reporting.figures import Picture
from cran_agents.benchmark.reporting.style import styles_of

# The share of a task's row over which its agents are spread, so that equal scores do not hide each other.
_SPREAD = 0.6
# The score of a task's reference agent, by definition.
_REFERENCE_SCORE = 100


def score_picture(scores: pd.DataFrame) -> Picture:
    """Draw a row for each task, with a marker and an interval for each agent. `scores` is as in `scores.csv`."""
    agents = list(scores["agent"].unique())
    tasks = list(scores["task"].unique())
    styles = styles_of(agents)
    figure = Figure()
    axes = figure.subplots()
    legend = []
    for number, agent in enumerate(agents):
        rows = scores[scores["agent"] == agent]
        offset = _SPREAD * ((number + 0.5) / len(agents) - 0.5)
        places = rows["task"].map(tasks.index) + offset
        look = line_look(styles[agent])
        look["linestyle"] = "none"
        axes.hlines(places, rows["score_low"], rows["score_high"], color=styles[agent].color)
        axes.plot(rows["score"], places, **look)
        legend.append(legend_entry(look, shorten(agent, LEGEND_NAME_CHARS)))
    axes.axvline(_REFERENCE_SCORE, color="black", linewidth=0.8, zorder=1)
    axes.set(xlabel="Score", yticks=range(len(tasks)), yticklabels=tasks, ylim=(len(tasks) - 0.5, -0.5))
    legend_below(figure, legend)
    return Picture("scores", "Scores with 95 % intervals. The line at 100 is the best hand-made agent.", figure)
