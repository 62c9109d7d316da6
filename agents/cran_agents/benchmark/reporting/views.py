"""Which figures of a comparison go into which table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from cran_agents.benchmark.reporting.tables import Table, plus_minus, unique
from cran_agents.benchmark.statistics.metrics import LEVELS
from cran_agents.benchmark.statistics.summary import can_be_late, estimate_in


class Column(NamedTuple):
    """A column of a data frame as it is shown. With `decimals` it is an estimate, and has an interval."""

    name: str
    heading: str
    decimals: int | None = None

    def cell(self, row: Any) -> str:
        if self.decimals is not None:
            return "≤ " * row.get(f"{self.name}_is_upper_bound", False) + plus_minus(
                estimate_in(row, self.name), self.decimals
            )
        return row[self.name] if isinstance(row[self.name], str) else f"{row[self.name]:g}"


AGENT, V = Column("agent", "Agent"), Column("V", "V")
POWER, DELAY = Column("power_w", "Power, W", 1), Column("delay_slots", "Delay, slots", 2)
ACTIVE, DECISION = Column("active_rrhs", "Active RRHs", 1), Column("decision_us", "Decision, µs", 0)
P99, REFUSED = Column("delay_p99_slots", "99th percentile, slots", 1), Column("refused_pct", "Refused, %", 1)
EFFICIENCY = Column("mbit_per_joule", "Efficiency, Mbit/J", 1)
COST, LATE = Column("cost_w", "Cost, W", 1), Column("late_pct", "Late, %", 2)
ON_TIME = Column("on_time_ues_pct", "UEs on time by bits, %", 1)
LEVEL_NAMES = dict(zip(LEVELS, ("Transmit", "Micro sleep", "Light sleep", "Deep sleep", "Ramps"), strict=True))
_ON_TIME_BY_BITS = (
    "A UE is on time by bits if 99 % of its bits are served by their deadline. This is not 3GPP's XR criterion, which "
    "asks for 99 % of whole frames, and which far fewer UEs meet."
)
_ON_LATE_DATA = (
    "In a mean delay, late data counts until it is dropped. A percentile is ∞ if on any layout too much data is late "
    "for it. Delays are blank if on any layout no data left, and percentiles also if your own queue model drops data."
)


def saving_over(baseline: str) -> Column:
    return Column("saving_pct", f"Saving, % of {baseline}", 1)


def cost_saving_over(baseline: str) -> Column:
    return Column("cost_saving_pct", f"Cost saving, % of {baseline}", 1)


def has_levels(summary: pd.DataFrame) -> bool:
    return bool(summary["time_ramp_pct"].notna().any())


def tabulate(name: str, title: str, data: pd.DataFrame, shown: Sequence[Column], notes: Sequence[str] = ()) -> Table:
    """The columns `shown` of `data`. An agent with unstable or failed runs is marked beside its name."""
    rows = [[column.cell(row) + _mark(row, column) for column in shown] for row in data.to_dict("records")]
    is_text = [not pd.api.types.is_numeric_dtype(data[column.name]) for column in shown]
    text_columns = frozenset(index for index, flag in enumerate(is_text) if flag)
    figures = [index for index, column in enumerate(shown) if column.decimals is not None]
    return Table(name, title, [column.heading for column in shown], rows, data, text_columns, notes, figures)


def remarks(data: pd.DataFrame, place: str) -> list[str]:
    """The `remark` column as notes, each led by `place`, a format string over the row."""
    return unique(f"{place.format(**row)}: {row['remark']}." for row in data.to_dict("records") if row["remark"])


def summary_tables(summary: pd.DataFrame, baseline: str, warnings: Sequence[str]) -> list[Table]:
    """The main table, the one on tails and efficiency, and with sleep levels the two on those."""
    is_sweep = summary["V"].nunique() > 1
    lead = [AGENT, V] if is_sweep else [AGENT]
    has_rivals = summary["agent"].nunique() > 1
    refuses = bool((summary["refused_mbit"] > 0).any())
    is_late, reward = can_be_late(summary), Column("reward", "Reward", 2)
    if is_late:
        main = [
            *lead,
            COST._replace(decimals=2),
            POWER._replace(decimals=2),
            LATE,
            ON_TIME,
            DELAY,
            *[REFUSED] * refuses,
        ]
        main += [cost_saving_over(baseline)] * has_rivals
    else:
        main = [*lead, POWER, DELAY, *_known(summary, COST), *[LATE] * has_levels(summary), ACTIVE, reward, DECISION]
        main += [REFUSED] * refuses + [saving_over(baseline)] * has_rivals
    tails = [*lead, Column("delay_p95_slots", "95th percentile, slots", 1), P99]
    tails += [Column("worst_ue_delay_slots", "Worst UE, slots", 2), EFFICIENCY]
    tails += [
        Column("admitted_mbit", "Admitted, Mbit/slot", 2),
        Column("refused_mbit", "Refused, Mbit/slot", 2),
    ] * refuses
    tails += [Column("delay_change_pct", f"More delay, % of {baseline}", 1)] * has_rivals
    tails += [ACTIVE, DECISION, *[Column("saving_pct", f"Power saving, % of {baseline}", 1)] * has_rivals] * is_late
    pooled = summary[summary["training_seeds"] > 1].to_dict("records")
    notes = [*remarks(summary, "{agent} at V = {V:g}" if is_sweep else "{agent}"), *warnings]
    notes += unique(f"{row['agent']} pools {row['training_seeds']} training seeds." for row in pooled)
    if is_late:
        notes.append(_ON_TIME_BY_BITS)
    tables = [
        tabulate("summary", "Cost, power and late data" if is_late else "Power and delay", summary, main, notes),
        _excerpt("tails", "Delay of the data, and efficiency", summary, tails, [_ON_LATE_DATA] * is_late),
    ]
    if has_levels(summary):
        times = [Column(f"time_{level}_pct", f"{name}, %", 1) for level, name in LEVEL_NAMES.items()]
        energies = [Column(f"power_{level}_w", f"{name}, J/s", 2) for level, name in LEVEL_NAMES.items()]
        tables.append(_excerpt("level-time", "An RRH's time at each level", summary, [*lead, *times]))
        tables.append(_excerpt("level-energy", "The network's energy at each level", summary, [*lead, *energies]))
    return tables


def _excerpt(name: str, title: str, summary: pd.DataFrame, shown: Sequence[Column], notes: Sequence[str] = ()) -> Table:
    """A table whose CSV file holds only what it shows."""
    names = [each for each in summary if any(each.startswith(column.name) for column in (V, *shown))]
    return tabulate(name, title, summary[[*names, *_COUNTS]], shown, notes)


def _known(data: pd.DataFrame, *wanted: Column) -> list[Column]:
    """Those that have a value. A folder from an earlier release lacks some."""
    return [column for column in wanted if data[column.name].notna().any()]


def budget_table(frontier: pd.DataFrame, baseline: str, *, with_blanks: bool) -> Table:
    shown = [Column("delay_budget_slots", "Delay budget, slots"), AGENT, POWER]
    shown += [saving_over(baseline)] * bool(frontier["saving_pct"].notna().any())
    # Without its blanks, an agent that has no figure at all would vanish unexplained.
    is_absent = frontier["power_w"].isna().groupby(frontier["agent"]).transform("all")
    notes = remarks(frontier[frontier["power_w"].isna() if with_blanks else is_absent], "{agent}")
    notes += _grouped_remarks(frontier[frontier["power_w"].notna()])
    if (frontier["power_w"].notna() & frontier["power_w_low"].isna()).any():
        notes.append("A figure has no interval if too many resamples of the layouts do not reach its budget.")
    rows = frontier if with_blanks else frontier[frontier["power_w"].notna()]
    return replace(tabulate("frontier", "Power at a delay budget", rows, shown, notes), data=frontier)


def own_delay_table(matched: pd.DataFrame) -> Table:
    shown = [AGENT, DELAY, POWER, Column("frontier", "Frontier of"), Column("frontier_power_w", "Its power, W", 1)]
    shown.append(Column("saving_pct", "Saving, %", 1))
    title = "Single operating points against the frontiers, at equal delay"
    return tabulate("equal-delay", title, matched, shown, _grouped_remarks(matched))


def parts_table(summary: pd.DataFrame, baseline: str, warnings: Sequence[str], *, is_suite: bool) -> Table:
    """The summaries of several scenarios, which the column `part` names."""
    name, title, part = ("suite", "The task suite", "preset") if is_suite else ("parts", "Each part's results", "part")
    data = summary.rename(columns={"part": part})
    is_sweep = bool((data.groupby(part)["V"].nunique() > 1).any())
    shown = [
        Column(part, part.title()),
        AGENT,
        *[V] * is_sweep,
        *_known(data, COST),
        POWER,
        DELAY,
        P99,
        ACTIVE,
        REFUSED,
    ]
    is_late = can_be_late(data)
    shown += [*[LATE] * is_late, saving_over(baseline), *[cost_saving_over(baseline)] * is_late]
    notes = [f"{each}, {note}" for each, rows in data.groupby(part, sort=False) for note in _grouped_remarks(rows)]
    return tabulate(name, title, data, shown, [*notes, *warnings, *[_ON_LATE_DATA] * is_late])


def _grouped_remarks(data: pd.DataFrame) -> list[str]:
    """Each remark once, after the agents that it is about."""
    by_remark = data[data["remark"] != ""].groupby("remark", sort=False)["agent"]
    return [f"{', '.join(unique(agents))}: {remark}." for remark, agents in by_remark]


_COUNTS = ("unstable_runs", "failed_runs")


def _mark(row: Any, column: Column) -> str:
    if column is not AGENT:
        return ""
    return "".join(f" ({name.removesuffix('_runs')})" for name in _COUNTS if row.get(name))
