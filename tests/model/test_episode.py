"""A slot that is played in one compiled call."""

import gymnasium as gym
import pytest
from numpy.testing import assert_equal

from cran_gym.model.simulator import Simulator


@pytest.mark.parametrize(
    "fields",
    [
        {"scenario": "paper", "ue_antennas": 2},
        {"scenario": "fronthaul"},
        {"scenario": "mixed"},
        {"scenario": "paper", "deadline_slots": 9},  # Its rings of packets must grow.
    ],
    ids=str,
)
def test_one_compiled_call_gives_the_same_as_playing_part_by_part(fields, monkeypatch):
    def steps():
        envs = gym.make_vec("CRAN-v0", 3, **fields)
        envs.reset(seed=0)
        envs.action_space.seed(0)
        played = [envs.step(envs.action_space.sample()) for _ in range(30)]
        return played, envs._core.simulator.compiled_parts is not None

    in_one_call, is_compiled = steps()
    assert is_compiled
    monkeypatch.setattr(Simulator, "compiled_parts", None)
    assert_equal(steps(), (in_one_call, False))
