"""The tables of a comparison: which columns each one shows, and what those columns mean."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from cran_agents.benchmark.reporting.tables import Table, plus_minus, unique
from cran_agents.benchmark.statistics.summary import can_be_late, estimate_in


class Column(NamedTuple):
    """How a column of a data frame is shown.

    Attributes:
        name: Its name in the data frame and in the CSV file.
        heading: Its heading, with any unit after a comma.
        decimals: If given, the column is an estimate, and is shown with its interval to this many decimals.
        meaning: What it holds, in plain words, for the glossary beneath the table.
    """

    name: str
    heading: str
    decimals: int | None = None
    meaning: str = ""

    def cell(self, row: Mapping[Any, Any]) -> str:
        """Return this column's text in a row of the data frame. An agent's name is marked if it had bad runs."""
        value = row[self.name]
        if self.decimals is not None:
            text = plus_minus(estimate_in(row, self.name), self.decimals)
            return f"≤ {text}" if row.get(f"{self.name}_is_upper_bound") else text
        if self.name == "agent":
            marks = [mark for count, mark in _MARKS.items() if row.get(count)]
            return " ".join([str(value), *marks])
        return value if isinstance(value, str) else f"{value:g}"


# The columns that count an agent's bad runs, each with the mark that such runs put beside its name.
_MARKS = {"unstable_runs": "(unstable)", "failed_runs": "(failed)"}
# By the names of the sleep levels in the summary's columns, from awake to the deepest sleep, and then the ramps.
LEVEL_NAMES = {
    "transmit": "Transmit",
    "micro": "Micro sleep",
    "light": "Light sleep",
    "deep": "Deep sleep",
    "ramp": "Ramps",
}
_LEVEL_MEANINGS = {
    "transmit": "awake and able to send",
    "micro": "in the shallowest sleep, from which it wakes at once",
    "light": "in light sleep, which takes a short ramp to enter or leave",
    "deep": "in deep sleep, which takes a long ramp to enter or leave",
    "ramp": "on its way into or out of light or deep sleep",
}

AGENT = Column("agent", "Agent")
# The first table of a report also explains the marks.
_AGENT_EXPLAINED = AGENT._replace(
    meaning="The rule or policy in control. It is marked unstable if a queue grew without bound in some run."
)
V = Column("V", "V", meaning="How much the agent weighs power against queues. A larger V accepts more delay.")
COST = Column("cost_w", "Cost, W", 1, "The power, plus a price for delay and a price for lost data. Lower is better.")
POWER = Column("power_w", "Power, W", 1, "The mean power that the whole network draws.")
DELAY = Column(
    "delay_slots", "Delay, slots", 2, "How many time slots data waits in its queue, on average. The least is 1."
)
LATE = Column("late_pct", "Late, %", 2, "The share of the data that missed its deadline and was dropped.")
REFUSED = Column("refused_pct", "Refused, %", 1, "The share of the data that a full queue turned away.")
ACTIVE = Column("active_rrhs", "Active RRHs", 1, "How many of the remote radio heads (RRHs) are on, on average.")
DECISION = Column("decision_us", "Decision, µs", 0, "The wall-clock time of one decision. It depends on the machine.")
_REWARD = Column("reward", "Reward", 2, "The env's mean reward in a slot. Do not rank by it, as it can hide delay.")
_ON_TIME = Column(
    "on_time_ues_pct", "UEs on time by bits, %", 1, "The share of the users (UEs) that got 99 % of their bits in time."
)
_LATE_PACKETS = Column(
    "late_packets_pct", "Late packets, %", 2, "The share of the frames and files of which any part was late."
)
SATISFIED = Column(
    "satisfied_ues_pct",
    "UEs satisfied, %",
    1,
    "The share of the users (UEs) that got 99 % of their frames and files whole and in time, as 3GPP counts it.",
)
_P95 = Column("delay_p95_slots", "95th percentile, slots", 1, "95 % of the data is served within this delay.")
_P99 = Column("delay_p99_slots", "99th percentile, slots", 1, "99 % of the data is served within this delay.")
_WORST_UE = Column("worst_ue_delay_slots", "Worst UE, slots", 2, "The mean delay of the user (UE) that waits longest.")
_EFFICIENCY = Column("mbit_per_joule", "Efficiency, Mbit/J", 1, "The data served for each joule of energy.")
_ADMITTED_MBIT = Column("admitted_mbit", "Admitted, Mbit/slot", 2, "The data that all the queues let in.")
_REFUSED_MBIT = Column("refused_mbit", "Refused, Mbit/slot", 2, "The data that full queues turned away.")

_COST_WITH_PRICES = (
    "The power, plus {delay_price_w:g} W for each slot of delay, plus {loss_price_w:g} W times the share of the data "
    "that is lost. Lower is better."
)
_WHOLE_PACKETS = "A frame or file is lost whole if any part of it is late, so more data is lost than is late."
_ON_TIME_NOTE = (
    "A UE is on time by bits if 99 % of its bits are served by their deadline. This is not 3GPP's XR criterion, which "
    "asks for 99 % of whole frames, and which far fewer UEs meet."
)
_LATE_DATA_NOTE = (
    "In a mean delay, late data counts until it is dropped. A percentile is ∞ if too much data is late on any layout. "
    "Delays are blank if no data left the queues on some layout. Percentiles are also blank if your own queue model "
    "drops data."
)
_NO_INTERVAL_NOTE = "A power has no interval if too many resamples of the layouts do not reach its delay budget."


def _power_saving(baseline: str) -> Column:
    meaning = f"How much less power the agent draws than {baseline} on the same layouts."
    return Column("saving_pct", f"Saving, % of {baseline}", 1, meaning)


def _cost_saving(baseline: str) -> Column:
    meaning = f"How much lower the agent's cost is than that of {baseline} on the same layouts."
    return Column("cost_saving_pct", f"Cost saving, % of {baseline}", 1, meaning)


def _delay_change(baseline: str) -> Column:
    meaning = f"How much longer the agent's mean delay is than that of {baseline} on the same layouts."
    return Column("delay_change_pct", f"More delay, % of {baseline}", 1, meaning)


def has_levels(summary: pd.DataFrame) -> bool:
    """Return whether a summary is of a scenario with sleep levels."""
    return bool(summary["time_ramp_pct"].notna().any())


def has_cost(summary: pd.DataFrame) -> bool:
    """Return whether a summary has costs. The first release did not record them."""
    return bool(summary["cost_w"].notna().any())


def is_sweep(summary: pd.DataFrame) -> bool:
    """Return whether a summary has more than one value of V."""
    return summary["V"].nunique() > 1


def tabulate(name: str, title: str, data: pd.DataFrame, shown: Sequence[Column], notes: Sequence[str] = ()) -> Table:
    """Make a table of the columns `shown`. Its files are called `name`, and its CSV file holds all of `data`."""
    is_number = pd.api.types.is_numeric_dtype
    return Table(
        name=name,
        title=title,
        header=[column.heading for column in shown],
        rows=[[column.cell(row) for column in shown] for row in data.to_dict("records")],
        data=data,
        text_columns=frozenset(index for index, column in enumerate(shown) if not is_number(data[column.name])),
        notes=notes,
        figure_columns=[index for index, column in enumerate(shown) if column.decimals is not None],
        glossary=[(column.heading, column.meaning) for column in shown if column.meaning],
    )


def explained_once(tables: Sequence[Table]) -> list[Table]:
    """Return the tables of one report, each without the entries of its glossary that an earlier table has."""
    explained: set[tuple[str, str]] = set()
    trimmed = []
    for table in tables:
        trimmed.append(replace(table, glossary=[entry for entry in table.glossary if entry not in explained]))
        explained.update(table.glossary)
    return trimmed


def remarks(data: pd.DataFrame, subject: str) -> list[str]:
    """Turn the column `remark` into notes. Each begins with `subject`, a format string such as "{agent} on {task}"."""
    return unique(f"{subject.format(**row)}: {row['remark']}." for row in data.to_dict("records") if row["remark"])


def summary_tables(
    summary: pd.DataFrame, baseline: str, warnings: Sequence[str], scenario: Mapping[str, Any]
) -> list[Table]:
    """Make the main table, the table of long delays and efficiency, and with sleep levels the two tables of those.

    Args:
        summary: A row for each agent and V, from `summarise`.
        baseline: The agent that savings are measured against.
        warnings: Further notes for the main table.
        scenario: The scenario's fields. The glossary quotes its prices, which the first release did not record.
    """
    cost = COST
    if {"delay_price_w", "loss_price_w"} <= scenario.keys():
        cost = COST._replace(meaning=_COST_WITH_PRICES.format(**scenario))
    if scenario.get("late_unit") == "packet":
        cost = cost._replace(meaning=f"{cost.meaning} {_WHOLE_PACKETS}")
    tables = [_main_table(summary, baseline, warnings, cost), _tails_table(summary, baseline)]
    if has_levels(summary):
        tables += _level_tables(summary)
    return tables


def _main_table(summary: pd.DataFrame, baseline: str, warnings: Sequence[str], cost: Column) -> Table:
    """The first table of a report, with a row for each agent and V. Its columns depend on whether data can be late."""
    shown = [_AGENT_EXPLAINED, V] if is_sweep(summary) else [_AGENT_EXPLAINED]
    notes = [*remarks(summary, "{agent} at V = {V:g}" if is_sweep(summary) else "{agent}"), *warnings]
    pools = summary[summary["training_seeds"] > 1].to_dict("records")
    notes += unique(f"{pool['agent']} pools {pool['training_seeds']} training seeds." for pool in pools)
    if can_be_late(summary):
        title = "Cost, power and late data"
        shown += _main_columns_with_deadlines(summary, baseline, cost)
        if _ON_TIME in shown:
            notes.append(_ON_TIME_NOTE)
    else:
        title = "Cost, power and delay" if has_cost(summary) else "Power and delay"
        shown += _main_columns_without_deadlines(summary, baseline, cost)
    return tabulate("summary", title, summary, shown, notes)


def _main_columns_without_deadlines(summary: pd.DataFrame, baseline: str, cost: Column) -> list[Column]:
    """Choose the main table's columns of numbers. Each saving stands beside the quantity that it is a saving of."""
    shown = []
    if has_cost(summary):
        shown.append(cost)
        if _has_rivals(summary):
            shown.append(_cost_saving(baseline))
    shown.append(POWER)
    if _has_rivals(summary):
        shown.append(_power_saving(baseline))
    shown.append(DELAY)
    if has_levels(summary):
        shown.append(LATE)
    if _refuses_data(summary):
        shown.append(REFUSED)
    return [*shown, ACTIVE, _REWARD, DECISION]


def _main_columns_with_deadlines(summary: pd.DataFrame, baseline: str, cost: Column) -> list[Column]:
    """Choose the main table's columns of numbers. Sleeping networks draw few watts, so watts get two decimals."""
    shown = [cost._replace(decimals=2)]
    if _has_rivals(summary):
        shown.append(_cost_saving(baseline))
    shown += [POWER._replace(decimals=2), LATE, SATISFIED if counts_packets(summary) else _ON_TIME, DELAY]
    if _refuses_data(summary):
        shown.append(REFUSED)
    return shown


def counts_packets(summary: pd.DataFrame) -> bool:
    """Whether the runs counted packets. Those with a user's queue model did not, nor those from before release 0.3."""
    return SATISFIED.name in summary and bool(summary[SATISFIED.name].notna().any())


def _tails_table(summary: pd.DataFrame, baseline: str) -> Table:
    """Make the table of the longest delays and of efficiency. With deadlines it takes what the main table left out."""
    shown = [_P95, _P99, _WORST_UE, _EFFICIENCY]
    notes = []
    if counts_packets(summary):
        shown += [_LATE_PACKETS, _ON_TIME]
        notes.append(_ON_TIME_NOTE)
    if _refuses_data(summary):
        shown += [_ADMITTED_MBIT, _REFUSED_MBIT]
    if _has_rivals(summary):
        shown.append(_delay_change(baseline))
    if can_be_late(summary):
        notes.append(_LATE_DATA_NOTE)
        shown += [ACTIVE, DECISION]
        if _has_rivals(summary):
            shown.append(_power_saving(baseline)._replace(heading=f"Power saving, % of {baseline}"))
    return _excerpt("tails", "Delay of the data, and efficiency", summary, shown, notes)


def _level_tables(summary: pd.DataFrame) -> list[Table]:
    """Make the two tables that split the RRHs' time and their energy by sleep level."""
    times = []
    energies = []
    for level, name in LEVEL_NAMES.items():
        time_meaning = f"The share of its time that an RRH is {_LEVEL_MEANINGS[level]}."
        energy_meaning = f"The part of the network's power that is drawn while an RRH is {_LEVEL_MEANINGS[level]}."
        times.append(Column(f"time_{level}_pct", f"{name}, %", 1, time_meaning))
        energies.append(Column(f"power_{level}_w", f"{name}, J/s", 2, energy_meaning))
    return [
        _excerpt("level-time", "An RRH's time at each level", summary, times),
        _excerpt("level-energy", "The network's energy at each level", summary, energies),
    ]


def _excerpt(
    name: str, title: str, summary: pd.DataFrame, numbers: Sequence[Column], notes: Sequence[str] = ()
) -> Table:
    """Make a table of some columns of the summary, after the agent and V. Its CSV file leaves out the other columns."""
    row_names = [AGENT, V] if is_sweep(summary) else [AGENT]
    # Matching by prefix also keeps the two ends of each interval.
    prefixes = tuple(column.name for column in (AGENT, V, *numbers))
    kept = [column for column in summary.columns if column.startswith(prefixes)]
    return tabulate(name, title, summary[[*kept, *_MARKS]], [*row_names, *numbers], notes)


def budget_table(frontier: pd.DataFrame, baseline: str, *, with_blanks: bool) -> Table:
    """Make the table of each agent's power at each delay budget.

    Args:
        frontier: A row for each budget and agent, from `at_budgets`. The CSV file holds all of them.
        baseline: The agent that savings are measured against.
        with_blanks: Whether to show a row also where the agent's frontier does not reach the budget.
    """
    shown = [
        Column("delay_budget_slots", "Delay budget, slots", meaning="The mean delay at which the agents are compared."),
        AGENT,
        POWER._replace(meaning="The agent's power at that delay, interpolated between its runs at two values of V."),
    ]
    if frontier["saving_pct"].notna().any():
        meaning = f"How much less power the agent draws than {baseline} at that delay."
        shown.append(_power_saving(baseline)._replace(meaning=meaning))

    is_blank = frontier["power_w"].isna()
    reached = frontier[~is_blank]
    # If blanks are hidden, an agent that has nothing but blanks still gets a note, or it would vanish unexplained.
    needs_note = is_blank if with_blanks else is_blank.groupby(frontier["agent"]).transform("all")
    notes = remarks(frontier[needs_note], "{agent}") + _grouped_remarks(reached)
    if reached["power_w_low"].isna().any():
        notes.append(_NO_INTERVAL_NOTE)
    table = tabulate("frontier", "Power at a delay budget", frontier if with_blanks else reached, shown, notes)
    return replace(table, data=frontier)


def own_delay_table(matched: pd.DataFrame) -> Table:
    """Make the table of the agents that ran at one V against the others' frontiers, from `at_own_delay`."""
    shown = [
        AGENT,
        DELAY,
        POWER,
        Column("frontier", "Frontier of", meaning="The rival, which was run at several values of V."),
        Column("frontier_power_w", "Its power, W", 1, "The rival's power, interpolated at the agent's own delay."),
        Column("saving_pct", "Saving, %", 1, "How much less power the agent draws than the rival at that delay."),
    ]
    title = "Single operating points against the frontiers, at equal delay"
    return tabulate("equal-delay", title, matched, shown, _grouped_remarks(matched))


def parts_table(summary: pd.DataFrame, baseline: str, warnings: Sequence[str], *, is_survey: bool) -> Table:
    """Make one table of the summaries of several scenarios.

    Args:
        summary: The summaries one after another. The column `part` names the scenario of each row.
        baseline: What the headings call the agent that savings are measured against.
        warnings: Further notes.
        is_survey: Whether the scenarios are presets. The table's files then have their released name, `suite`.
    """
    if is_survey:
        name = "suite"
        title = "A survey of the presets"
        part = Column("preset", "Preset", meaning="The built-in scenario.")
    else:
        name = "parts"
        title = "Each part's results"
        part = Column("part", "Part", meaning="The scenario, by the name of its folder under runs/.")
    data = summary.rename(columns={"part": part.name})
    parts = data.groupby(part.name, sort=False)

    shown = [part, _AGENT_EXPLAINED]
    if any(is_sweep(rows) for _, rows in parts):
        shown.append(V)
    if has_cost(data):
        shown += [COST, _cost_saving(baseline)]
    shown += [POWER, _power_saving(baseline), DELAY, _P99, ACTIVE, REFUSED]
    notes = [f"{part_name}, {note}" for part_name, rows in parts for note in _grouped_remarks(rows)]
    notes += warnings
    if can_be_late(data):
        shown.append(LATE)
        notes.append(_LATE_DATA_NOTE)
    return tabulate(name, title, data, shown, notes)


def _has_rivals(summary: pd.DataFrame) -> bool:
    return summary["agent"].nunique() > 1


def _refuses_data(summary: pd.DataFrame) -> bool:
    return bool((summary["refused_mbit"] > 0).any())


def _grouped_remarks(data: pd.DataFrame) -> list[str]:
    """Turn the column `remark` into notes. Each remark stands once, after all the agents that it is about."""
    agents_by_remark = data[data["remark"] != ""].groupby("remark", sort=False)["agent"]
    return [f"{', '.join(unique(agents))}: {remark}." for remark, agents in agents_by_remark]
