import numpy as np
import pytest

from benchmarks.helpers.textbook import REFERENCE_SLOTS, objective
from benchmarks.quality import make_slots
from cran_agents import make_agent
from cran_gym import Scenario, State

COMMITTED = dict(np.load(REFERENCE_SLOTS))


def test_the_search_finds_the_committed_answers_and_notices_a_wrong_one():
    slots = {name: values[[30, 80]] for name, values in COMMITTED.items()}
    slots["all_on_objective"][0] -= 0.1
    above, below, all_on_above, all_on_below, same_set = make_slots.compare(slots)
    assert (above.met, below.met, all_on_above.met, all_on_below.met, same_set.value) == (True, True, False, True, 100)


def test_a_new_file_has_the_committed_form_and_is_never_overwritten(tmp_path, monkeypatch):
    monkeypatch.setattr(make_slots, "VALUES_OF_V", (0.6,))
    monkeypatch.setattr(make_slots, "SLOTS_AT_EACH", 1)
    path = tmp_path / "new.npz"
    assert make_slots.main([str(path)]) == 0
    made = dict(np.load(path))
    assert {name: (each.dtype, each.shape[1:]) for name, each in made.items()} == {
        name: (each.dtype, each.shape[1:]) for name, each in COMMITTED.items()
    }
    scenario, states = Scenario(V=0.6), State(made["queues"], made["channel"])
    greedy = make_agent("bgs", scenario).decide(states)
    assert made["best_objective"] >= objective(scenario, states, greedy.active, greedy.beamformers) - 1e-4
    assert made["best_objective"] > max(made["all_on_objective"], 0)
    with pytest.raises(SystemExit):
        make_slots.main([str(path)])
