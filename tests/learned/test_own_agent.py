import re
import runpy
from pathlib import Path

import pytest

import cran_agents

PAGE = Path(__file__).parents[2] / "docs" / "own-agent.md"
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(("number", "label"), [(0, "AtMostFour"), (1, "my-ppo")])
def test_documented_example_is_compared_with_bgs(tmp_path, monkeypatch, capsys, number, label):
    evaluate, results = cran_agents.evaluate, []

    def briefly(agents, seeds):
        results.append(evaluate(agents, seeds=2, slots=40, first_seed=10_000, jobs=1, progress=False))
        return results[0]

    monkeypatch.setattr(cran_agents, "evaluate", briefly)
    (tmp_path / "mine.py").write_text(EXAMPLES[number].replace("100_000", "2048"), encoding="utf-8")
    runpy.run_path(str(tmp_path / "mine.py"), run_name="__main__")
    power_w = results[0].summary.set_index("agent").power_w
    assert power_w[label] > 0
    assert power_w[label] != power_w["bgs"]
    assert label in capsys.readouterr().out
