"""The renderers of an env's networks, and what they are told of each slot."""

from collections.abc import Sequence

import numpy as np

from cran_gym.errors import unknown_name
from cran_gym.model.outcome import ADMITTED, LATE, LEVEL, POWER, RAMP, Outcome
from cran_gym.model.simulator import Simulator
from cran_gym.rendering.content import Snapshot
from cran_gym.rendering.renderer import Renderer

RENDER_MODES = ("rgb_array", "human")


def make_renderers(simulator: Simulator, render_mode: str | None, batched: bool) -> list[Renderer]:
    """One renderer for each network, or none without a render mode."""
    if render_mode is None:
        return []
    modes = list(RENDER_MODES)
    if batched:
        # `gymnasium.make` collects a single env's frames with a wrapper, and `make_vec` has none for a batch.
        modes.append("rgb_array_list")
    if render_mode not in modes:
        raise unknown_name("render_mode", render_mode, modes)
    return [Renderer(simulator.scenario, render_mode) for _ in range(simulator.size)]


def record_slot(renderers: Sequence[Renderer], simulator: Simulator, beams: np.ndarray, outcome: Outcome) -> None:
    """Tell each renderer of the slot that was just played with `beams` (B, I, K, M)."""
    rrh_xy, ue_xy = simulator.positions
    active = simulator.active
    link_power_w = (np.abs(beams) ** 2).sum(axis=-1)
    # The levels are those of the slot that was played. The deadlines belong to the queues that the slot left.
    has_levels = simulator.scenario.has_sleep_levels
    level = outcome.per_rrh[LEVEL] if has_levels else None
    ramp_slots = outcome.per_rrh[RAMP] if has_levels else None
    deadline_slots = simulator.optional_state().get("deadline_slots")
    for b, renderer in enumerate(renderers):
        snapshot = Snapshot(
            slot=0,  # The renderer counts the slots.
            rrh_xy=copy_of(rrh_xy, b),
            ue_xy=copy_of(ue_xy, b),
            active=active[b],
            link_power_w=link_power_w[b],
            backlog_mbit=simulator.queues.backlog[b].copy(),
            level=copy_of(level, b),
            ramp_slots=copy_of(ramp_slots, b),
            deadline_slots=copy_of(deadline_slots, b),
        )
        renderer.record(
            snapshot,
            power_w=outcome.totals[POWER, b],
            admitted_mbit=outcome.per_ue[ADMITTED, b].sum(),
            late_mbit=outcome.per_ue[LATE, b].sum(),
        )


def copy_of(batch: np.ndarray | None, envs: int | slice) -> np.ndarray | None:
    """A copy of `batch[envs]`, or None if there is no such array."""
    return None if batch is None else batch[envs].copy()
