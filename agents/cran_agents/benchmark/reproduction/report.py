"""The claims table and the report of `cran-gym reproduce`."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from cran_agents.benchmark.reporting import views
from cran_agents.benchmark.reporting.report import write_report
from cran_agents.benchmark.reporting.tables import Table, write_csv
from cran_agents.benchmark.reproduction.claims import CLAIMS, OPEN_TO_OUR_CHOICES, THEORY, Claim
from cran_agents.benchmark.reproduction.complexity import complexity_table
from cran_agents.benchmark.reproduction.experiments import CAPS, STAND_INS, THEOREM, Setting
from cran_agents.benchmark.reproduction.figures import paper_pictures
from cran_agents.benchmark.reproduction.least_power import least_powers
from cran_agents.benchmark.reproduction.measurements import Measurements
from cran_agents.benchmark.reproduction.theory import excess_table
from cran_agents.benchmark.reproduction.verdicts import NOT_TESTABLE, Margins, differs, tally, turns_round
from cran_agents.benchmark.results import Results, failures

_FIGURES = {
    "tradeoff": "Figures 1 to 4",
    "static": "Figure 5",
    "load": "Figure 6",
    "cold": "Figures 7 and 9",
    "default": "The fast versions' counts, in tables/default.csv",
    "theorem": "Figure 8's bgs, and p*",
}
_METHOD = (
    "The paper gives no bandwidth, slot length or unit for V. Bandwidth × slot length and the unit of V were fitted "
    "to its only two numbers, the savings of 43.5 % and 24.6 %. That is a calibration, so agreement with those two "
    "is no independent evidence.",
    "Each claim is a set of comparisons, paired by layout. One counts for or against the claim if its whole 95 % "
    "interval lies on that side, and is open otherwise. One against is enough for a claim not to hold. Brackets give "
    "our reading of the paper's words. λ is the load on each UE in Mbit a slot, and 1.25 where one agent is quoted.",
    "A claim that ranks the algorithms or counts iterations is judged again with GSB not reweighted, with RIP rounded "
    "to the nearest, and for counts with the caps doubled. If that turns a comparison round, or changes a count, our "
    "choice decides the claim and it is not testable.",
)
_ON_THE_LOOPS = (
    "GSB and RIP are gsb-wmmse and rip-wmmse, and FJP and BGS run on the same loops. "
    "p* is an estimate by the fast solver, and no proof."
)
_ON_THE_FAST_SOLVER = (
    "These runs are the first release's, which used the fast solver. "
    "Run cran-gym reproduce into a new folder to judge the paper's own loops."
)


def report_reproduction(parts: Mapping[Setting, Results], out: Path) -> Table:
    """Write the figures, their data and the report on every setting's results, and return the claims table."""
    runs = {setting: results.runs for setting, results in parts.items()}
    least = _least_powers(parts.get(THEOREM), out)
    data = Measurements(runs, least)
    experiments = [name for name in _FIGURES if any(setting.experiment == name for setting in parts)]
    notes = [_ON_THE_LOOPS if data.on_papers_loops else _ON_THE_FAST_SOLVER]
    notes += [_sample(experiment, parts, data) for experiment in experiments]
    table = claims_table(data, notes + [failure for rows in runs.values() for failure in failures(rows)])
    tables = [table, complexity_table(data)] if data.on_papers_loops else [table]
    write_report(out, "The paper, reproduced", _METHOD, tables, lambda: paper_pictures(data), {})
    numbers = {experiment: data.summary(experiment) for experiment in experiments}
    if data.on_papers_loops:
        numbers |= {"least-power": least, "excess-power": excess_table(data)}
    for name, frame in numbers.items():
        write_csv(frame, out / "tables" / f"{name}.csv")
    return table


def _least_powers(theorem: Results | None, out: Path) -> pd.DataFrame:
    """p* on the channels that Theorem 1's runs were measured on. The table is empty if there are no such runs."""
    file = out / "least-power.json"
    if theorem is None:
        return least_powers(file, [], range(0))
    warmup = int(theorem.runs["warmup_slots"].iloc[0])
    return least_powers(file, theorem.seeds, range(warmup, warmup + theorem.slots))


def claims_table(data: Measurements, notes: list[str]) -> Table:
    """Each claim with our figure, and the verdict that its comparisons give."""
    rows = []
    for figure, claims in (CLAIMS | THEORY if data.on_papers_loops else CLAIMS).items():
        for claim in claims:
            evidence = claim(data)
            counts = tally(evidence.margins)
            choices = deciding_choices(claim, data, evidence.margins)
            ours = evidence.figure + (f"; rests on {', '.join(choices)}" if choices else "")
            verdict = NOT_TESTABLE if choices else counts.verdict
            words = {"figure": figure, "claim": claim.__doc__, "ours": ours, "verdict": verdict}
            rows.append(words | counts._asdict() | {"checks": "/".join(map(str, counts))})
    headings = {"claim": "The paper's claim", "figure": "Fig.", "verdict": "Verdict", "ours": "Our figure"}
    shown = [views.Column(*each) for each in (headings | {"checks": "For/open/against"}).items()]
    return views.tabulate("claims", "The paper's claims", pd.DataFrame(rows), shown, notes)


def deciding_choices(claim: Claim, data: Measurements, ours: Margins) -> list[str]:
    """Our choices on which the claim's outcome rests. A count that moves with its cap is no count to convergence."""
    if claim not in OPEN_TO_OUR_CHOICES:
        return []
    if not data.on_papers_loops:
        return ["choices that these runs do not vary"]
    deciding = []
    for choice in STAND_INS:
        otherwise = claim(data.with_another(choice)).margins
        decides = differs(ours, otherwise) if choice == CAPS else turns_round(ours, otherwise)
        if decides:
            deciding.append(choice)
    return deciding


def _sample(experiment: str, parts: Mapping[Setting, Results], data: Measurements) -> str:
    """A sentence on the layouts and slots behind an experiment's figures."""
    first = next(results for setting, results in parts.items() if setting.experiment == experiment)
    text = f"{_FIGURES[experiment]}: {len(first.seeds)} layouts × {first.slots} slots a point, after the warm-up."
    if seeds := sorted(data.left_out.get(experiment, ())):
        text += f" Left out of every point, as some run was unstable or failed: seeds {', '.join(map(str, seeds))}."
    return text
