"""From observations to the tensors that the equivariant networks read."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from cran_agents.learned.policies.moves import price_moves
from cran_agents.learned.policies.probe import Constants, Slots, estimate
from cran_gym import Scenario, State, decode_observation

MOVE_FEATURES = 10
# V = 0 makes power free, but the features count drift in watts.
_LEAST_PRICE = 1e-3
# 130 dB, which no link reaches. It keeps the SINR that would empty a huge queue finite.
_MOST_NATS = 30.0


class View(NamedTuple):
    """`probe.Estimate` as tensors, with the features compressed to order 1."""

    rrh: Tensor
    ue: Tensor
    cost_w: Tensor
    benefit_w: Tensor
    sinr: Tensor


class Observer:
    """Reads observations with the help of the scenario's constants. It has no weights."""

    def __init__(self, scenario: Scenario, sees_active: bool) -> None:
        # A policy trained without a wake-up cost acts blind to one.
        self.scenario = scenario if sees_active or not scenario.wakeup_power_w else scenario.replace(wakeup_power_w=0)
        self.sees_active = sees_active
        self.amplitude = np.sqrt(np.repeat(scenario.rrh_efficiency, scenario.rrh_antennas))
        self.constants = Constants(
            static_w=np.array(scenario.rrh_static_power_w),
            max_draw_w=np.maximum(scenario.rrh_max_power_w / scenario.rrh_efficiency, 1e-9),
            arrival_mbit=np.array(scenario.ue_arrival_mbit),
            mbit_per_nat=scenario.mbit_per_rate / math.log(2),
            price=max(float(scenario.V), _LEAST_PRICE),
            wakeup_w=float(scenario.wakeup_power_w) if sees_active else 0.0,
        )

    def read(self, observation: dict[str, Tensor]) -> Slots:
        state = decode_observation({key: value.cpu().numpy() for key, value in observation.items()}, self.scenario)
        return self.scale(state)

    def scale(self, state: State) -> Slots:
        """A batch of decoded observations, ready for `look`."""
        backlog_mbit, constants = np.array(state.queues), self.constants
        target_sinr = np.expm1(np.minimum(backlog_mbit / constants.mbit_per_nat, _MOST_NATS))
        # The water level: past it, a watt buys less drift than it costs. An empty queue needs no beam and no null.
        level_w = constants.mbit_per_nat * np.maximum(constants.arrival_mbit, backlog_mbit / 2) / constants.price
        level_w = np.minimum(level_w, constants.max_draw_w.mean()) * target_sinr / (1 + target_sinr)
        channel = _strongest_stream(state.channel) * (np.sqrt(level_w)[:, :, None] * self.amplitude)
        links = channel.view(float).reshape(*backlog_mbit.shape, self.scenario.n_rrh, -1)
        link_gain = np.einsum("bikm,bikm->bki", links, links, order="C")
        asleep = np.zeros(link_gain.shape[:2])
        if self.sees_active and state.active is not None:
            asleep[:] = np.logical_not(state.active)
        return Slots(channel, link_gain, backlog_mbit, target_sinr, level_w, asleep)

    def look(self, slots: Slots, mask: Tensor) -> View:
        """The features under `mask` (B, K). No gradient flows through them."""
        arrays = estimate(self.constants, slots, mask.detach().cpu().numpy())
        rrh, ue, *rest = (like(mask, array) for array in arrays)
        return View(compress(rrh), compress(ue), *rest)

    def moves(self, slots: Slots, mask: Tensor) -> tuple[list[Tensor], Tensor]:
        """Every possible move's slot, woken RRH and dropped RRH, and its features (moves, MOVE_FEATURES)."""
        places, columns = self.move_columns(slots)
        return [torch.tensor(index, device=mask.device) for index in places], 4 * compress(like(mask, columns))

    def move_columns(self, slots: Slots) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The same in NumPy and before compression: four savings, the kind of move, and the state of the kept set."""
        moves, n_rrh, n_ue = price_moves(self.constants, slots), self.scenario.n_rrh, self.scenario.n_ue
        slot, woken, dropped = places = np.nonzero(moves.possible)
        wakes, drops = woken < n_rrh, dropped < n_rrh
        static_w = np.append(self.constants.static_w, 0.0)
        kept_w = (1 - slots.asleep) @ self.constants.static_w
        antennas = (1 - slots.asleep).sum(axis=1) * self.scenario.rrh_antennas
        columns = [
            *((table[slot, -1, -1] - table[places]) / 8 for table in (moves.now_w, moves.usual_w, moves.usual_drift_w)),
            (static_w[dropped] - static_w[woken]) / 8,
            wakes * self.constants.wakeup_w / 40,
            drops / 4,
            (wakes & drops) / 4,
            ((moves.now_w[:, -1, -1] - kept_w) / n_ue - 1)[slot] / 4,
            ((moves.usual_w[:, -1, -1] - kept_w) / n_ue - 1)[slot] / 4,
            (antennas / n_ue - 1.3)[slot] / 2,
        ]
        return places, np.stack(columns, axis=1, dtype=np.float32)

    def beam_directions(self, slots: Slots, mask: Tensor) -> np.ndarray:
        """The estimate's beams (B, I, K, M), each scaled to draw one watt."""
        channel = slots.channel * np.repeat(mask.cpu().numpy(), self.scenario.rrh_antennas, axis=1)[:, None]
        gram = channel @ channel.conj().swapaxes(1, 2)
        ridge = 1 + 1e-12 * np.abs(gram).max(axis=(1, 2), keepdims=True)
        beams = np.linalg.solve(gram + ridge * np.eye(gram.shape[1]), channel).conj()
        beams *= self.amplitude / np.maximum(np.linalg.norm(beams, axis=2, keepdims=True), 1e-150)
        return beams.reshape(*beams.shape[:2], self.scenario.n_rrh, -1)


def like(tensor: Tensor, array: np.ndarray) -> Tensor:
    """`array` with the type and device of `tensor`."""
    return torch.from_numpy(array).to(tensor)


def compress(values: Tensor) -> Tensor:
    """Linear near zero and logarithmic far from it, so that an overloaded slot stays in the network's range."""
    return torch.log1p(values.abs()).copysign(values)


def _strongest_stream(channel: np.ndarray) -> np.ndarray:
    """(B, I, N, K, M) to (B, I, KM): each UE listens along its strongest direction."""
    rows = channel.reshape(*channel.shape[:3], -1)
    if rows.shape[2] == 1:
        return rows[:, :, 0]
    receiver = np.linalg.eigh(rows @ rows.conj().swapaxes(2, 3)).eigenvectors[..., -1]
    return np.einsum("bin,binl->bil", receiver.conj(), rows)
