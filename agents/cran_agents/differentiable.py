"""One slot's physics in torch, for training by back-propagating through the rates. docs/model.md has the equations.

Every argument may have any leading batch axes. The beamformers are a tensor, and results follow their device and
precision. The other arguments may also be arrays or lists.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from cran_gym import InputError, Scenario
from cran_gym.model.queues import HALF_A_BIT_MBIT


class Slot(NamedTuple):
    """What a decision does. The names and units are those of the env's `info`."""

    reward: Tensor
    cost_w: Tensor
    power_w: Tensor
    drift: Tensor
    rates: Tensor
    served_mbit: Tensor
    late_mbit: Tensor
    refused_mbit: Tensor
    backlog_mbit: Tensor


def within_limits(scenario: Scenario, active: Tensor, beamformers: Tensor) -> Tensor:
    """Complex (I, K, M) beams in √W, times `active` (K,), with each RRH that is over its limit scaled back onto it."""
    _check_beams(scenario, beamformers)
    beams = beamformers * _real(active, beamformers, "active", scenario.n_rrh)[..., None, :, None]
    load = _beam_power_w(beams) / _real(scenario.rrh_beam_limit_w, beams)
    return beams * load.clamp(min=1).rsqrt()[..., None, :, None]


def rates(scenario: Scenario, channel: Tensor, beamformers: Tensor) -> Tensor:
    """(I,) bit/s/Hz with MMSE receivers, for a complex `channel` (I, N, K, M) over the noise amplitude."""
    _check_beams(scenario, beamformers)
    I, N, _, M = scenario.channel_shape
    channel = _tensor(channel, "channel").to(beamformers)
    if tuple(channel.shape[-4:]) != scenario.channel_shape:
        raise InputError(f"channel must end in the shape {scenario.channel_shape}, not {tuple(channel.shape)}.")
    heard = torch.einsum("...inkm,...jkm->...inj", channel, beamformers)
    own = heard.diagonal(dim1=-3, dim2=-1).mT  # (I, N)
    others = heard * (1 - torch.eye(I, device=heard.device))[:, None]
    antenna_noise = (_beam_power_w(beamformers) * _real(scenario.rrh_quantisation, heard) / M)[..., None, None, :, None]
    if N == 1:
        disturbance = _abs2(others).sum(-1) + (_abs2(channel) * antenna_noise).sum((-2, -1))
        sinr = (_abs2(own) / (1 + disturbance))[..., 0]
    else:
        # A QR factor of the streams, since forming their covariance would round away the noise at a high SNR.
        streams = [others, torch.eye(N).to(heard).expand(*others.shape[:-1], N)]
        if scenario.fronthaul_bps is not None:
            streams.append((channel * _root(antenna_noise)).flatten(-2))
        factor = torch.linalg.qr(torch.cat(streams, -1).mH).R
        sinr = _abs2(torch.linalg.solve_triangular(factor.mH, own[..., None], upper=False)).sum((-2, -1))
    return (sinr.log1p() / math.log(2)).clamp(max=scenario.rate_cap or math.inf)


def power_w(scenario: Scenario, active: Tensor, beamformers: Tensor, was_active: Tensor | None = None) -> Tensor:
    """The network's power, for beams that are within the limits. An RRH that is off is in micro sleep, if there is one.

    `active` (K,) may lie between 0 and 1, and then draws that share of the static and wake-up power.
    """
    _check_beams(scenario, beamformers)
    if scenario.power_model is not None:
        raise InputError("A power_model of your own is not differentiable here. Leave it out of the scenario.")
    on = _real(active, beamformers, "active", scenario.n_rrh)
    woken = on if was_active is None else on * (1 - _real(was_active, on, "was_active", scenario.n_rrh))
    off_w = _real(scenario.rrh_static_power_w - scenario.rrh_extra_power_w, on)
    amplifiers_w = _beam_power_w(beamformers) / _real(scenario.rrh_beam_efficiency, on)
    return (off_w + on * _real(scenario.rrh_extra_power_w, on) + amplifiers_w + scenario.wakeup_power_w * woken).sum(-1)


def play(
    scenario: Scenario,
    queues: Tensor,
    channel: Tensor,
    active: Tensor,
    beamformers: Tensor,
    arrivals_mbit: Tensor | None = None,
    was_active: Tensor | None = None,
    due_mbit: Tensor | None = None,
    due_packet_mbit: Tensor | None = None,
) -> Slot:
    """The whole slot, as the env plays it: limits, rates, queues, power and their prices.

    `queues` and `arrivals_mbit` are (I,), and the arrivals default to their means. With deadlines, `due_mbit` (I,) is
    the data that is late unless it leaves in this slot. With late_unit="packet", `due_packet_mbit` (I,) is the size
    that its packet had on arrival. The price of a whole packet is a step, and so gives no gradient.

    Examples:
        >>> scenario = Scenario(n_rrh=1, rrh_antennas=1, n_ue=1)
        >>> beams = torch.ones(1, 1, 1, dtype=torch.complex128, requires_grad=True)
        >>> slot = play(scenario, torch.ones(1), torch.ones(1, 1, 1, 1), torch.ones(1), beams)
        >>> slot.rates.item(), slot.power_w.item(), torch.autograd.grad(slot.power_w, beams)[0].item()
        (1.0, 5.0, (5+0j))
    """
    if scenario.queue_model is not None:
        raise InputError("A queue_model of your own is not differentiable here. Leave it out of the scenario.")
    if scenario.has_deadlines and due_mbit is None:
        raise InputError("This scenario has deadlines, so give due_mbit. Zeros mean that nothing is due in this slot.")
    if scenario.late_unit == "packet" and due_packet_mbit is None:
        raise InputError('This scenario has late_unit="packet", so give due_packet_mbit.')
    if scenario.late_unit != "packet" and due_packet_mbit is not None:
        raise InputError('due_packet_mbit would have no effect: it applies only to late_unit="packet".')
    beams = within_limits(scenario, active, beamformers)
    I = scenario.n_ue
    rate = rates(scenario, channel, beams)
    power = power_w(scenario, active, beams, was_active)
    queues = _real(queues, beams, "queues", I)
    capacity = scenario.mbit_per_rate * rate
    arrivals = _real(scenario.ue_arrival_mbit if arrivals_mbit is None else arrivals_mbit, beams, "arrivals_mbit", I)
    served = torch.where(capacity < queues, capacity, queues)
    late = torch.zeros_like(served) if due_mbit is None else (_real(due_mbit, beams, "due_mbit", I) - served).relu()
    refused = (queues - served - late + arrivals - (scenario.admission_mbit or math.inf)).relu()
    change = arrivals - refused - served - late
    backlog = queues + change
    load_mbit = scenario.ue_arrival_mbit.sum() or math.inf
    drift = (change * (backlog + queues)).sum(-1) / 2
    spoiled = late
    if due_packet_mbit is not None:
        spoiled = torch.where(late > HALF_A_BIT_MBIT, _real(due_packet_mbit, beams, "due_packet_mbit", I), late)
    late_w, refused_w = (scenario.loss_price_w / load_mbit * lost.sum(-1) for lost in (spoiled, refused))
    cost = power + scenario.delay_price_w / load_mbit * backlog.sum(-1) + late_w + refused_w
    penalty = scenario.V * (power + late_w) + (scenario.admission_mbit or 0) * refused.sum(-1)
    bound = (queues * (arrivals - refused - capacity)).sum(-1)
    loss = {"drift": drift + penalty, "bound": bound + penalty, "cost": cost}[scenario.reward]
    return Slot(-loss, cost, power, drift, rate, served, late, refused, backlog)


def _check_beams(scenario: Scenario, beams: Any) -> None:
    shape = scenario.n_ue, scenario.n_rrh, scenario.rrh_antennas
    if not (isinstance(beams, Tensor) and beams.is_complex() and tuple(beams.shape[-3:]) == shape):
        raise InputError(f"beamformers must be a complex tensor that ends in the shape {shape}.")


def _tensor(value: Any, name: str) -> Tensor:
    """`value` with all its digits and gradients. Left to itself, torch would round Python's numbers to float32."""
    if isinstance(value, Tensor):
        return value
    try:
        if _holds_tensor(value):
            return torch.stack([_tensor(part, name) for part in value])
        array = np.asarray(value)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, not {array.dtype.name}.")
    return torch.from_numpy(np.array(array, np.complex128 if array.dtype.kind == "c" else np.float64, order="C"))


def _holds_tensor(value: Any) -> bool:
    return isinstance(value, Tensor) or (isinstance(value, list | tuple) and any(map(_holds_tensor, value)))


def _real(value: Any, like: Tensor, name: str = "", size: int | None = None) -> Tensor:
    """`value` as a real tensor with the device and precision of `like`. If given, `size` is its last axis's length."""
    given = _tensor(value, name)
    if given.is_complex():
        raise InputError(f"{name} must hold real numbers, not complex ones.")
    real = given.to(like.device, like.real.dtype)
    if size is not None and real.shape[-1:] != (size,):
        raise InputError(f"{name} must end in the shape ({size},), not {tuple(real.shape)}.")
    return real


def _abs2(values: Tensor) -> Tensor:
    """Unlike `abs`, smooth at 0."""
    return values.real.square() + values.imag.square()


def _root(values: Tensor) -> Tensor:
    """√x with a gradient of 0 at 0. Only its square enters a rate, and that has this gradient there."""
    return torch.where(values > 0, values, 1).sqrt() * (values > 0)


def _beam_power_w(beams: Tensor) -> Tensor:
    return _abs2(beams).sum((-3, -1))
