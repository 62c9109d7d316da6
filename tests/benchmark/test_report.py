import csv
import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from made_up_runs import points_of, runs_of
from toy_agents import Asleep, Threshold
from warning_helpers import all_warnings

from cran_agents import evaluate, load_results
from cran_agents.benchmark.reporting.figures import frontier_figure
from cran_agents.benchmark.reporting.latex import latex_table
from cran_agents.benchmark.reporting.style import styles_of
from cran_agents.benchmark.reporting.tables import plus_minus
from cran_agents.benchmark.statistics.bootstrap import Estimate
from cran_agents.benchmark.statistics.summary import summarise
from cran_agents.learned.checkpoints.catalog import SHIPPED
from cran_agents.registry import REFERENCE_AGENTS
from cran_gym.files import FileWarning

NAMES = ["<b>x</b>", "=1+1", "a_b%", r"_$\bad{$|[red]"]
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
# The report in frames as wide as a laptop and a phone. Headless Chromium makes no window that narrow.
PROBE = """<iframe src="report.html" width="1366"></iframe><iframe src="report.html" width="375"></iframe>
<pre></pre><script>onload = () => document.querySelector("pre").textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(frame => frame.contentDocument).map(page => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    images: [...page.images].map(image => image.naturalWidth > 0),
    bold: page.querySelectorAll("b").length,
    names: [...page.querySelector("tbody").rows].map(row => row.cells[0].innerText),
  })))</script>"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    agents = dict(zip(NAMES, [Threshold, "fjp", "gsb", Asleep], strict=True))
    return evaluate(agents, V=[0.1, 2], seeds=2, slots=40, arrival_mbit=0.5, jobs=1, out=folder), folder


def test_evaluate_leaves_runs_manifest_tables_and_figures(report):
    _, folder = report
    tables = {f"{name}.{kind}" for name in ("summary", "tails", "frontier") for kind in ("csv", "md", "tex")}
    assert {path.name for path in (folder / "tables").iterdir()} == tables
    for name in ("frontier", "power", "delay"):
        assert (folder / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    header = (folder / "results.csv").read_text().partition("\n")[0]
    assert header.startswith("agent,V,seed,power_w,delay_slots,active_rrhs,reward,stable,decision_us,")
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["seeds"], manifest["scenario"]["arrival_mbit"]) == (1, [0, 1], 0.5)
    assert {"cran-gym", "numpy", "numba", "gymnasium"} <= manifest["packages"][0].keys()


def test_page_is_self_contained_and_names_stay_text(report):
    page = (report[1] / "report.html").read_text(encoding="utf-8")
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "<b>" not in page
    assert "2 of 2 runs unstable" in page


@pytest.mark.parametrize("name", ["results.csv", "tables/summary.csv", "tables/tails.csv", "tables/frontier.csv"])
def test_a_name_is_no_formula_in_a_spreadsheet(report, name):
    with (report[1] / name).open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["agent"] for row in rows} == {NAMES[0], "'=1+1", *NAMES[2:]}
    assert all(float(row.get("reward", -1)) < 0 for row in rows)


def test_names_stay_text_in_latex_markdown_and_the_terminal(report, capsys):
    results, folder = report
    latex, markdown = ((folder / "tables" / name).read_text(encoding="utf-8") for name in ("summary.tex", "summary.md"))
    for escaped in (r"\textless{}b\textgreater{}x", "=1+1 &", r"a\_b\% &", r"\_\$\textbackslash{}bad\{\$\textbar{}"):
        assert escaped in latex
    assert latex.isascii()
    assert not re.search(r"(?<!\\)[%_]", latex)
    for escaped in ("| &lt;b&gt;x&lt;/b&gt; |", r"| a\_b% |", r"\_\$\\bad{\$\|\[red\]"):
        assert escaped in markdown
    results.print()
    printed = capsys.readouterr().out
    assert all(name in printed for name in NAMES)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_tables_compile_and_fit_one_column_of_two(report, tmp_path):
    labels = ["PPO (γ=0.9)", "Ωμέγα ñǘ x² ≥½ 学习 Привет 🙂", "runs/" + "long" * 40, *NAMES]
    latex = [path.read_text() for path in (report[1] / "tables").glob("*.tex")]
    latex.append(latex_table(["Agent", "Saving, % of γ"], [[label, "-1.0 ± 0.1"] for label in labels], {0}, labels))
    assert r"PPO ($\gamma$=0.9)" in latex[-1]
    body = "".join(rf"\begin{{table}}\centering {table}\end{{table}}" for table in latex)
    page = rf"\documentclass[twocolumn]{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "page.tex").write_text(page, encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout


def test_frontier_figure_closes_in_on_the_agents_that_compete():
    runs = [runs_of("far", 50), runs_of("a", 18, 1.05), runs_of("b", 19, 1.02), runs_of("b", 15, 3.0, V=2)]
    overview, close = frontier_figure(summarise(points_of(*runs), "far")).axes
    assert overview.get_ylim()[1] > 50
    assert 10 < close.get_ylim()[0] < 15 < 19 < close.get_ylim()[1] < 25


def test_files_held_open_do_not_end_the_run(report, tmp_path, monkeypatch):
    folder, replace = shutil.copytree(report[1], tmp_path / "copy"), Path.replace
    held = ["results.csv", "summary.tex", "frontier.pdf", "report.html"]

    def refusing(draft, path):
        if path.name in held:
            raise PermissionError(13, "Access is denied")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", refusing)
    with all_warnings(FileWarning) as caught:
        evaluate({"a_b%": "gsb"}, V=2, seeds=3, slots=40, arrival_mbit=0.5, jobs=1, out=folder)
    assert [Path(str(each.message).split(" is out of date")[0]).name for each in caught] == held
    assert len(load_results(folder).runs) == 17


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
def test_page_fits_a_laptop_and_a_phone_in_chromium(report, tmp_path):
    shutil.copy(report[1] / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [BROWSER, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout
    laptop, phone = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom)[1]))
    assert laptop == phone
    assert phone["names"][:6:2] == NAMES[:3]
    assert (phone["overflow"], phone["bold"], phone["images"]) == (0, 0, [True] * 3)


def test_a_narrower_request_keeps_every_run_and_leaves_no_stale_figure(report, tmp_path):
    folder = shutil.copytree(report[1], tmp_path / "copy")
    results = evaluate({"a_b%": "gsb"}, V=2, seeds=1, slots=40, arrival_mbit=0.5, jobs=1, out=folder)
    assert len(results.runs) == 1
    assert "15 earlier runs" in str(results)
    assert (folder / "results.csv").read_bytes() == (report[1] / "results.csv").read_bytes()
    assert {path.stem for path in (folder / "figures").iterdir()} == {"frontier", "agents"}


def test_every_agent_has_its_own_marker_and_keeps_it_in_other_company():
    names = [*REFERENCE_AGENTS, *SHIPPED, "mine", "yours", "runs/a"]
    styles = styles_of(names)
    assert len({(style.marker, style.fillstyle) for style in styles.values()}) == len(names)
    assert all(styles_of([name])[name] == styles[name] for name in [*REFERENCE_AGENTS, *SHIPPED, "mine"])


@pytest.mark.parametrize(
    ("estimate", "text"),
    [((25.44, 25.2, 25.9), "25.4 ± 0.5"), ((-0.01,), "0.0"), ((), "–"), ((float("inf"),), "∞"), ((312.4,), "312")],
)
def test_a_cell_shows_the_longer_arm_of_the_interval(estimate, text):
    assert plus_minus(Estimate(*estimate), 1) == text
