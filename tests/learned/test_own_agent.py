import re
import runpy
from pathlib import Path

import cran_agents

PAGE = Path(__file__).parents[2] / "docs" / "own-agent.md"
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


def test_documented_example_is_compared_with_bgs(tmp_path, monkeypatch, capsys):
    label = "AtMostFour"
    evaluate, results = cran_agents.evaluate, []

    def briefly(agents, seeds):
        results.append(evaluate(agents, seeds=2, slots=40, first_seed=10_000, jobs=1, progress=False))
        return results[0]

    monkeypatch.setattr(cran_agents, "evaluate", briefly)
    (tmp_path / "mine.py").write_text(EXAMPLES[0], encoding="utf-8")
    runpy.run_path(str(tmp_path / "mine.py"), run_name="__main__")
    power_w = results[0].summary.set_index("agent").power_w
    assert power_w[label] > 0
    assert power_w[label] != power_w["bgs"]
    assert label in capsys.readouterr().out


def test_documented_examples_of_sleep_levels_and_of_a_team_let_seven_rrhs_sleep_deeply():
    names = {"__name__": "examples"}
    exec("\n".join(EXAMPLES[:3]), names)
    agents = {"levels": names["BestTwo"], "team": cran_agents.Team(names["act"], "CRAN-Control-v0")}
    runs = cran_agents.evaluate(agents, "xr", seeds=2, warmup=30, slots=40, jobs=1, progress=False).runs
    # Two RRHs draw 20 W at most, and nine in micro sleep would draw 22.5 W.
    assert runs["power_w"].between(3, 20.5).tolist() == [True] * 4
