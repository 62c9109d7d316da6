"""The primer's numbers are those of the code."""

import math
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from cran_agents import make_agent

ROOT = Path(__file__).parents[1]
PRIMER = (ROOT / "docs" / "primer.md").read_text(encoding="utf-8")
WORKED_EXAMPLE = str(ROOT / "examples" / "worked_example.py")
TRANSMIT, MICRO_SLEEP, LIGHT_SLEEP, DEEP_SLEEP = range(4)


def test_the_page_shows_the_tables_that_the_worked_example_prints(capsys):
    runpy.run_path(WORKED_EXAMPLE, run_name="__main__")
    outcomes, rewards = capsys.readouterr().out.strip().split("\n\n")
    assert f"\n\n{outcomes}\n\n" in PRIMER
    assert f"\n\n{rewards}\n\n" in PRIMER


def test_the_calculation_by_hand_agrees_with_the_env_and_the_page():
    sinr = 4**2 / (2**2 + 1)
    rate = math.log2(1 + sinr)
    next_queues = [3 - rate + 1, 2 - 2 + 1]
    next_congestion = (next_queues[0] ** 2 + next_queues[1] ** 2) / 2
    drift = next_congestion - (3**2 + 2**2) / 2
    power_w = 2 * (4 + 2 * 1)

    example = runpy.run_path(WORKED_EXAMPLE)
    reward, info = example["play"](example["BEAMS"]["Nearest RRH"], V=1)
    assert info["sinr"] == pytest.approx([sinr, sinr])
    assert info["rates"] == pytest.approx([rate, rate])
    assert info["backlog_mbit"] == pytest.approx(next_queues)
    assert info["drift"] == pytest.approx(drift)
    assert info["power_w"] == pytest.approx(power_w)
    assert reward == pytest.approx(-(drift + power_w))

    steps = PRIMER.partition("by hand")[2].partition("`python")[0].replace("−", "-")
    for value in (sinr, rate, next_queues[0], next_congestion, drift, power_w, reward):
        assert f" {round(value, 2):g}" in steps


def test_the_sleep_diagram_has_the_envs_timing_and_energy():
    on, deep_sleep = np.full(9, TRANSMIT), np.full(9, DEEP_SLEEP)
    with gym.make("cran_gym:CRAN-Sleep-v0") as env:
        env.reset(seed=0)
        pause = [env.step(action)[4] for action in [deep_sleep] * 75 + [on] * 25]
        after_the_pause = env.step(on)[4]
    assert not any(info["active"].any() for info in pause)
    assert after_the_pause["active"].all()
    energy_mj = sum(info["rrh_power_w"][0] for info in pause)  # A slot lasts 1 ms.
    assert f">{energy_mj:.0f} mJ<" in (ROOT / "docs" / "figures" / "primer-sleep.svg").read_text(encoding="utf-8")


def test_exact_drift_fails_on_ftp_for_the_reasons_given():
    example = runpy.run_path(str(ROOT / "examples" / "sleep_on_ftp.py"))
    ftp = example["FTP"]
    agents = [make_agent("exact-drift", ftp), example["DeepSleepWhenOff"](ftp), make_agent("timers", ftp)]
    per_slot, unplanned, planned = (example["record"](agent, layouts=2) for agent in agents)

    assert per_slot["level"].max() == MICRO_SLEEP
    assert per_slot["power_w"].min() == pytest.approx(22.5)
    assert unplanned["power_w"].mean() < per_slot["power_w"].mean() / 2
    assert unplanned["late_mbit"].sum() > 10 * planned["late_mbit"].sum()
    assert np.mean(planned["level"] == DEEP_SLEEP) > 0.9
    assert planned["cost_w"].mean() < per_slot["cost_w"].mean() / 4
    assert example["table_row"]("timers", planned).endswith(f"| {planned['cost_w'].mean():.1f} |")
