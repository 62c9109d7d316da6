"""The sentences that open a report, and say what was found.

They name a winner only if its paired 95 % interval separates it from every other agent that can be ranked. An agent
with unstable or failed runs is never ranked. The sentences are plain text, which whoever shows them must escape.
"""

import math
from collections.abc import Mapping, Sequence

from cran_agents.benchmark.reporting.tables import plus_minus, unique
from cran_agents.benchmark.statistics.ranking import Ranking, rank
from cran_agents.benchmark.statistics.summary import Point, can_be_late

_METRIC_NAMES = {"cost_w": "cost", "power_w": "power"}
# A longer list of names would bury the finding. The tables have them all.
_MOST_NAMES = 4


def comparison_finding(points: Sequence[Point], baseline: str) -> str:
    """Say in a few sentences which agent did best on one scenario, or why the runs cannot tell.

    Args:
        points: All operating points of the comparison.
        baseline: The agent that savings are measured against.
    """
    return _Finding(points, baseline).text()


def survey_finding(points_by_part: Mapping[str, Sequence[Point]]) -> str:
    """Say which agent has the lowest cost on each of several scenarios, and on which of them no agent clearly has."""
    parts_won: dict[tuple[str, str], list[str]] = {}
    undecided = []
    for part, points in points_by_part.items():
        ranking = rank(points)
        winner = ranking.winner()
        if winner is None:
            undecided.append(part)
        else:
            parts_won.setdefault((winner.agent, _METRIC_NAMES[ranking.metric]), []).append(part)
    sentences = [
        f"{agent} has the lowest {metric} on {_listed(parts)}." for (agent, metric), parts in parts_won.items()
    ]
    if undecided:
        sentences.append(f"The runs show no clear winner on {_listed(undecided)}.")
    if any(point.flaw for points in points_by_part.values() for point in points):
        sentences.append("Rows with unstable or failed runs, or with queues that still fill, are not ranked.")
    return " ".join(sentences)


class _Finding:
    """Puts the ranking of one comparison into words."""

    def __init__(self, points: Sequence[Point], baseline: str) -> None:
        self._points = points
        self._baseline = baseline
        self._ranking: Ranking = rank(points)
        self._metric_name = _METRIC_NAMES[self._ranking.metric]
        self._is_sweep = len({point.V for point in points}) > 1

    def text(self) -> str:
        """The finding in a few sentences: who is ahead, by how much, and who could not be ranked."""
        ranking = self._ranking
        if len(ranking.flawed) == len(self._points):
            return f"No agent can be ranked: {self._flawed_points()}."
        if not ranking.ranked:
            return "The agents cannot be ranked, because they have no layout in common."

        if not ranking.rivals:
            sentences = [self._only_agent()]
        elif len(ranking.ranked[0].seeds) == 1:
            sentences = [self._only_layout()]
        elif ranking.winner() is None:
            sentences = [self._no_winner(), self._against_baseline()]
        else:
            sentences = [self._winner(), self._against_baseline(), self._behind_the_mean()]
        sentences.append(self._on_shared_layouts())
        if ranking.flawed:
            sentences.append(f"Not ranked: {self._flawed_points()}.")
        return " ".join(sentence for sentence in sentences if sentence)

    def _winner(self) -> str:
        """Name the agent in first place, with its lead over the second."""
        first = self._ranking.ranked[0]
        second = self._ranking.rivals[0]
        role = "the baseline" if second.agent == self._baseline else "the next agent"
        lead_pct = plus_minus(self._ranking.lead_over(second), 1)
        return (
            f"{self._name(first)} has the lowest {self._metric_name}, {self._watts(first)}, "
            f"which is {lead_pct} % below {role}, {self._name(second)}."
        )

    def _no_winner(self) -> str:
        """Name the agents that the one in first place does not clearly lead, and say why it does not."""
        ranking = self._ranking
        first = ranking.ranked[0]
        unbeaten = [rival for rival in ranking.rivals if not ranking.clearly_leads(rival)]
        carry_more = unique(rival.agent for rival in unbeaten if math.isnan(ranking.lead_over(rival).value))
        if carry_more:
            reason = f"it carries less of the data than {_listed(carry_more, _MOST_NAMES)}"
        else:
            names = _listed(unique(rival.agent for rival in unbeaten), _MOST_NAMES)
            reason = f"the paired 95 % interval does not separate it from {names}"
        return (
            f"No agent is clearly best: {self._name(first)} has the lowest mean {self._metric_name}, "
            f"{self._watts(first)}, but {reason}."
        )

    def _against_baseline(self) -> str:
        """Give the first agent's clear lead over the baseline's best point, unless the baseline is in second place."""
        ranking = self._ranking
        baseline = next((rival for rival in ranking.rivals if rival.agent == self._baseline), None)
        if baseline is None or baseline is ranking.rivals[0] or not ranking.clearly_leads(baseline):
            return ""
        lead_pct = plus_minus(ranking.lead_over(baseline), 1)
        return f"That {self._metric_name} is {lead_pct} % below the baseline, {self._name(baseline)}."

    def _behind_the_mean(self) -> str:
        """Give the first point's power, its delay and any data that it loses, which are the parts of its cost."""
        first = self._ranking.ranked[0]
        text = f"{first.agent} draws {first.mean('power_w'):.1f} W"
        if math.isfinite(first.mean("delay_slots")):
            text += f" at a mean delay of {first.mean('delay_slots'):.2f} slots"
        if can_be_late(first.runs):
            text += f", and {first.mean('late_pct'):.2f} % of its data is late"
        if first.mean("refused_share") > 0:
            text += f", and it refuses {100 * first.mean('refused_share'):.1f} % of the data"
        return f"{text}."

    def _only_agent(self) -> str:
        """Describe the one agent that is ranked. Its values of V are not compared with each other."""
        ranked = self._ranking.ranked
        first = ranked[0]
        last = ranked[-1]
        no_rival = "There is no other agent to rank it against."
        if first is last:
            opening = f"{self._name(first)} has a {self._metric_name} of {self._watts(first)}."
            return f"{opening} {self._behind_the_mean()} {no_rival}"
        return (
            f"The {self._metric_name} of {first.agent} ranges from {self._watts(first)} at V = {first.V:g} "
            f"to {self._watts(last)} at V = {last.V:g}. {no_rival}"
        )

    def _only_layout(self) -> str:
        """Give the range of the means, and no names, because one layout cannot tell a lead from chance."""
        ranked = self._ranking.ranked
        return (
            f"The agents' {self._metric_name} ranges from {self._watts(ranked[0])} to {self._watts(ranked[-1])}, "
            "but one layout gives no interval, so no agent is named best. Run more seeds."
        )

    def _on_shared_layouts(self) -> str:
        """Warn if the finding rests on fewer layouts than some rows of the table do, and return "" otherwise."""
        shared = len(self._ranking.ranked[0].seeds)
        if all(len(point.seeds) == shared for point in self._points if not point.flaw):
            return ""
        return f"These numbers use only the layouts that all ranked rows share, which are {shared}."

    def _flawed_points(self) -> str:
        """List the points that are not ranked, each with its reason."""
        return _listed([f"{self._name(point)} ({point.flaw})" for point in self._ranking.flawed], _MOST_NAMES)

    def _name(self, point: Point) -> str:
        return f"{point.agent} at V = {point.V:g}" if self._is_sweep else point.agent

    def _watts(self, point: Point) -> str:
        """Write the point's metric with its interval, and with as many decimals as the main table gives it."""
        decimals = 2 if can_be_late(point.runs) else 1
        return f"{plus_minus(point.estimate(self._ranking.metric), decimals)} W"


def _listed(names: Sequence[str], most: int | None = None) -> str:
    """Join names as "a, b and c". Beyond `most` names, the last ones are only counted, as in "a, b and 7 more"."""
    if most is not None and len(names) > most:
        shown = names[: most - 1]
        names = [*shown, f"{len(names) - len(shown)} more"]
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} and {names[-1]}"
