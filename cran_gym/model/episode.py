"""Playing a slot and drawing the next one without a return to Python, in scenarios whose parts are all compiled."""

from dataclasses import dataclass

import numpy as np

from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.jit import inlined, kernel
from cran_gym.model.fading import FadingDraw, copy_fading, draw_fading
from cran_gym.model.outcome import Outcome
from cran_gym.model.queues import Packets, age_packets
from cran_gym.model.slot import EnvSlot, Networks, play_slot
from cran_gym.model.traffic import TrafficDraw, draw_traffic


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledParts(Bundle):
    """The parts of an episode with which a kernel can play slot after slot."""

    networks: Networks
    fading: FadingDraw
    traffic: TrafficDraw
    # The tables of the `Outcome` that `advance_all` writes.
    totals: np.ndarray
    per_ue: np.ndarray
    per_rrh: np.ndarray


@kernel
def advance_all(
    start: int,
    stop: int,
    parts: CompiledParts,
    packets: Packets | None,
    multi_antenna: bool | None,
    commands: np.ndarray,
    beams: np.ndarray,
) -> None:
    """Do `advance` for the envs from `start` to `stop`."""
    outcome = Outcome(parts.totals, parts.per_ue, parts.per_rrh)
    earlier_key = np.uint64(0)
    for b in range(start, stop):
        key = parts.fading.keys[b]
        is_twin = b > start and key == earlier_key
        advance(parts, packets, b, start, multi_antenna, is_twin, commands[b], beams[b], outcome)
        earlier_key = key


@inlined
def advance(
    parts: CompiledParts,
    packets: Packets | None,
    b: int,
    row: int,
    multi_antenna: bool | None,
    is_twin: bool,
    commands: np.ndarray,
    beams: np.ndarray,
    outcome: Outcome,
) -> bool:
    """Do `Simulator.step` for env b, with its `commands` (K,) and `beams` (I, K, M).

    `row` and `multi_antenna` are as in `measure_links`. `is_twin` says that env b − 1 has the same seed and has just
    played this slot, so that its fading can be copied. Returns whether the env needs `Queues.make_room` to play on.
    """
    slot = EnvSlot(parts.fading.channel[b], parts.traffic.arrivals[b], commands, beams)
    play_slot(parts.networks, b, row, multi_antenna, True, slot, outcome)
    if is_twin:
        copy_fading(parts.fading, b - 1, b)
    else:
        draw_fading(parts.fading, b)
    draw_traffic(parts.traffic, b)
    if packets is None:
        return False
    return age_packets(packets, b, outcome.per_ue)
