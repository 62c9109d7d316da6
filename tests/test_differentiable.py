import doctest
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from random_slots import random_slots

from cran_agents import differentiable
from cran_agents.differentiable import play
from cran_gym import InputError, Scenario, encode_action, make_scenario, solve_beams

SMALL = {"n_rrh": 3, "n_ue": 2}


@pytest.mark.parametrize("reward", ["drift", "bound", "cost"])
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"scenario": "wakeup", "ue_antennas": 3, "max_power_w": list(range(1, 10))},
        {"scenario": "fronthaul", "rate_cap": 0.2},
        {"scenario": "fronthaul", "ue_antennas": 2},
        {"scenario": "overload", "admission_mbit": 5, "csi_error": 0.1},
        {"scenario": "xr", "deadline_slots": 1, "arrival_mbit": 0.1},
    ],
)
def test_torch_equals_the_env(fields, reward):
    envs, rng = gym.make_vec("CRAN-v0", 4, reward=reward, **fields), np.random.default_rng(0)
    envs.reset(seed=0)
    scenario = envs.scenario
    I, _, K, M = scenario.channel_shape
    for scale in (0.05, 0.3, 2) * 3:
        state, on, pairs = envs.state, rng.random((4, K)) < 0.7, scale * rng.normal(size=(4, I, K, M, 2))
        _, rewards, _, _, info = envs.step(np.hstack([np.where(on, 1, -0.1), pairs.reshape(4, -1)]))
        beams = torch.tensor(pairs.view(complex)[..., 0] * np.sqrt(scenario.rrh_max_power_w)[:, None])
        due = state.queues if scenario.has_deadlines else None
        slot = play(scenario, state.queues, state.channel, on, beams, info["arrivals_mbit"], state.active, due)
        for name, value in slot._asdict().items():
            np.testing.assert_allclose(value, (info | {"reward": rewards})[name], rtol=0, atol=1e-9, err_msg=name)


def problem(scenario):
    states = random_slots(scenario, 2, snr_db=10, backlog_mbit=5)
    generator = torch.Generator().manual_seed(0)
    beams = torch.randn(2, 2, 3, 2, dtype=torch.complex128, generator=generator)
    on = torch.rand(2, 3, dtype=torch.float64, generator=generator)
    return [each.requires_grad_() for each in (torch.tensor(states.queues), torch.tensor(states.channel), on, beams)]


@pytest.mark.parametrize("fronthaul_bps", [None, 1e8])
@pytest.mark.parametrize("ue_antennas", [1, 2])
def test_gradients_are_right_and_stay_finite_for_empty_queues_and_sleeping_rrhs(ue_antennas, fronthaul_bps):
    scenario = Scenario(**SMALL, ue_antennas=ue_antennas, fronthaul_bps=fronthaul_bps, wakeup_power_w=2)
    inputs = problem(scenario)
    assert torch.autograd.gradcheck(lambda *each: play(scenario, *each)[:5], inputs, fast_mode=True)
    with torch.no_grad():
        queues, _, on, beams = inputs
        queues[:, 0], on[0], on[1, 0], beams[1, 0] = 0, 0, 0, 0
    gradients = torch.autograd.grad(play(scenario, *inputs).reward.sum(), inputs)
    assert all(gradient.isfinite().all() and gradient.any() for gradient in gradients)


def test_results_follow_the_beams_precision_and_device():
    scenario = Scenario(**SMALL)
    *rest, beams = problem(scenario)
    single = play(scenario, *rest, beams.to(torch.complex64))
    assert single.cost_w.dtype == torch.float32
    assert torch.allclose(single.cost_w.double(), play(scenario, *rest, beams).cost_w, rtol=1e-5)
    assert {each.device.type for each in play(scenario, *rest, beams.to("meta"))} == {"meta"}


@pytest.mark.parametrize(
    "convert",
    [
        lambda array: array.tolist(),
        lambda array: list(array),
        lambda array: [torch.tensor(array[0]), array[1].tolist()],
        lambda array: array[::-1].copy()[::-1],
        lambda array: array.astype(array.dtype.newbyteorder()),
    ],
    ids=["lists", "list of arrays", "tensor beside a list", "reversed strides", "other byte order"],
)
@pytest.mark.parametrize("name", ["queues", "channel", "active", "arrivals_mbit", "was_active", "due_mbit"])
def test_an_argument_keeps_every_digit_in_any_form(name, convert):
    scenario = Scenario(**SMALL, wakeup_power_w=2, deadline_slots=3)
    queues, channel, on, beams = (each.detach() for each in problem(scenario))
    arguments = {"queues": queues, "channel": channel, "active": on, "beamformers": beams}
    arguments |= {"arrivals_mbit": queues / 3, "was_active": on / 3, "due_mbit": queues * 0.9}
    converted = play(scenario, **arguments | {name: convert(arguments[name].numpy())})
    assert all(map(torch.equal, converted, play(scenario, **arguments)))


def test_gradients_reach_the_tensors_in_a_list():
    scenario = Scenario(**SMALL)
    queues, channel, _, beams = problem(scenario)
    switch = torch.tensor(0.5, requires_grad=True)
    power_w = play(scenario, queues, channel, [switch, 0.1, True], beams).power_w
    assert torch.autograd.grad(power_w.sum(), switch)[0] > 0


def test_a_late_packet_costs_what_it_does_in_the_env():
    env = gym.make("CRAN-v0", **SMALL, deadline_slots=1, late_unit="packet", arrival_mbit=[0.01, 3]).unwrapped
    scenario = env.scenario
    env.reset(seed=0)
    env.step(np.zeros(env.action_space.shape))
    state = env.state
    on = np.ones(scenario.n_rrh, bool)
    beams = solve_beams(scenario, state, on)
    info = env.step(encode_action(on, beams, scenario))[4]
    assert 0 < info["late_mbit"].sum() < info["cost"]
    # With a deadline of one slot, each queue holds a single packet, and all of it is due.
    packets = {"due_mbit": state.queues, "due_packet_mbit": state.queues}
    slot = play(scenario, state.queues, state.channel, on, torch.tensor(beams), info["arrivals_mbit"], **packets)
    assert [slot.cost_w.item(), slot.late_mbit.sum().item()] == pytest.approx(
        [info["cost_w"], info["late_mbit"].sum()], rel=1e-5
    )


def test_bad_arguments_are_named():
    scenario = Scenario(**SMALL)
    queues, channel, on, beams = problem(scenario)
    for arguments, message in [
        ((scenario, queues, channel, on, beams.real), "beamformers must be a complex tensor"),
        ((scenario, queues, channel[:, :, 0], on, beams), "channel must end in the shape"),
        ((scenario, queues, channel, on[:, :1], beams), r"active must end in the shape \(3,\)"),
        ((scenario, [1j, 2], channel, on, beams), "queues must hold real numbers"),
        ((scenario, ["1", "2"], channel, on, beams), "queues must hold numbers"),
        ((scenario, queues, [[1], [1, 2]], on, beams), "channel is not an array of numbers"),
        ((make_scenario(scenario, deadline_slots=3), queues, channel, on, beams), "give due_mbit"),
    ]:
        with pytest.raises(InputError, match=message):
            play(*arguments)


def test_the_examples_run_and_the_network_learns(capsys):
    assert doctest.testmod(differentiable) == (0, 4)
    runpy.run_path(str(Path(__file__).parents[1] / "examples" / "through_the_rates.py"))
    costs = [float(line.split()[3]) for line in capsys.readouterr().out.splitlines()]
    assert costs[-1] < costs[0]
    assert costs[-1] < 48
