"""One large slot, shared among threads."""

import dataclasses

import numpy as np
import pytest
from random_slots import random_slots

from cran_agents import make_agent
from cran_gym import Scenario, set_num_threads
from cran_gym.beamforming import crew_batch, workspace


@pytest.fixture
def crews(monkeypatch):
    """Lets small slots have crews that wait for as long as it takes. Lists whether each crew disbanded."""
    endings = []
    pauses = crew_batch._Pauses()
    monkeypatch.setattr(pauses, "note", endings.append)
    monkeypatch.setattr(crew_batch, "_pauses", pauses)
    monkeypatch.setattr(crew_batch, "LEAST_CREW_WORK", 0)
    monkeypatch.setattr(workspace, "_LEAST_PATIENCE", 10**11)
    monkeypatch.setattr(workspace, "_local", type(workspace._local)())
    yield endings
    set_num_threads(None)


def decided(name, threads, **fields):
    scenario = Scenario(n_rrh=16, n_ue=14, V=0.3, **fields)
    set_num_threads(threads)
    agent = make_agent(name, scenario, max_outer=2, max_inner=9)
    return dataclasses.astuple(agent.decide(random_slots(scenario, 1, snr_db=30)))[:5]


@pytest.mark.parametrize("name", ["gsb-wmmse", "rip-wmmse"])
@pytest.mark.parametrize(("threads", "ue_antennas"), [(2, 1), (3, 2)])
def test_a_crew_decides_bit_for_bit_as_one_thread_does(crews, name, threads, ue_antennas):
    alone = decided(name, 1, ue_antennas=ue_antennas)
    assert crews == []
    assert 0 < alone[0].sum() < 16
    np.testing.assert_equal(decided(name, threads, ue_antennas=ue_antennas), alone)
    assert crews == [False]


@pytest.mark.parametrize("name", ["gsb-wmmse", "rip-wmmse"])
def test_a_crew_whose_helper_never_comes_disbands_and_the_answer_is_the_same(crews, name, monkeypatch):
    monkeypatch.setattr(workspace, "_LEAST_PATIENCE", 1000)
    monkeypatch.setattr(crew_batch, "run_side_by_side", lambda tasks: tasks[0]())
    np.testing.assert_equal(decided(name, 2), decided(name, 1))
    assert crews == [True]


def test_crews_that_keep_disbanding_are_tried_ever_more_rarely_until_one_holds():
    pauses = crew_batch._Pauses()
    tried = []
    for call in range(30):
        if not pauses.is_pausing():
            tried.append(call)
            pauses.note(has_disbanded=call < 20)
    assert tried == [0, 1, 3, 6, 11, *range(20, 30)]
