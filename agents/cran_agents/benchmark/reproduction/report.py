"""The claims table and the report of `cran-gym reproduce`."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from cran_agents.benchmark.evaluation import collect
from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.report import write_report
from cran_agents.benchmark.reporting.tables import Table, write_csv
from cran_agents.benchmark.reproduction.claims import CLAIMS
from cran_agents.benchmark.reproduction.experiments import Setting
from cran_agents.benchmark.reproduction.figures import paper_pictures
from cran_agents.benchmark.reproduction.measurements import Measurements
from cran_agents.benchmark.reproduction.verdicts import tally
from cran_agents.benchmark.results import failures
from cran_agents.benchmark.running.plan import Plan
from cran_agents.benchmark.running.sweep import part_folder

_FIGURES = {
    "tradeoff": "Figures 1 to 4",
    "static": "Figure 5",
    "load": "Figure 6",
    "default": "Figure 7, default start",
    "cold": "Figure 7, cold start",
}
_METHOD = (
    "The paper gives no bandwidth, slot length or unit for V. Bandwidth × slot length and the unit of V were fitted "
    "to its only two numbers, the savings of 43.5 % and 24.6 %. That is a calibration, so agreement with those two "
    "is no independent evidence.",
    "Each claim is a set of comparisons, paired by layout. One counts for or against the claim if its whole 95 % "
    "interval lies on that side, and is open otherwise. One against is enough for a claim not to hold. Brackets give "
    "our reading of the paper's words. λ is the load on each UE in Mbit a slot, and 1.25 where one agent is quoted.",
)


def report_reproduction(plans: Mapping[Setting, Plan], out: Path) -> Table:
    """Write the figures, their data and the report on finished plans, and return the claims table."""
    runs = {setting: collect(plan, part_folder(out, setting.name)).runs for setting, plan in plans.items()}
    data = Measurements(runs)
    notes = [_sample(experiment, plans, data) for experiment in _FIGURES]
    table = claims_table(data, notes + [failure for rows in runs.values() for failure in failures(rows)])
    write_report(out, "The paper, reproduced", _METHOD, [table], lambda: paper_pictures(data), {})
    for experiment in _FIGURES:
        write_csv(data.summary(experiment), out / "tables" / f"{experiment}.csv")
    return table


def claims_table(data: Measurements, notes: list[str]) -> Table:
    """Each claim with our figure, and the verdict that its comparisons give."""
    rows = []
    for figure, claims in CLAIMS.items():
        for claim in claims:
            evidence = claim(data)
            counts = tally(evidence.margins)
            words = {"figure": figure, "claim": claim.__doc__, "ours": evidence.figure, "verdict": counts.verdict}
            rows.append(words | counts._asdict() | {"checks": "/".join(map(str, counts))})
    headings = {"claim": "The paper's claim", "figure": "Fig.", "verdict": "Verdict", "ours": "Our figure"}
    shown = [views.Column(*each) for each in (headings | {"checks": "For/open/against"}).items()]
    return views.tabulate("claims", "The paper's claims", pd.DataFrame(rows), shown, notes)


def _sample(experiment: str, plans: Mapping[Setting, Plan], data: Measurements) -> str:
    plan = next(plan for setting, plan in plans.items() if setting.experiment == experiment)
    text = f"{_FIGURES[experiment]}: {len(plan.seeds)} layouts × {plan.slots} slots a point, after the warm-up."
    if seeds := sorted(data.left_out.get(experiment, ())):
        text += f" Left out of every point, since some run on them was unstable: seeds {', '.join(map(str, seeds))}."
    return text
