"""Beamformers for one slot and a given set of active RRHs. Envs and agents use these names, and nothing behind them.

From Python, call `solve_beams` and `assess`. A compiled agent is a kernel that `run_batch` calls. For each slot it
calls `load_slot`, works with the points and beams of `work.search`, and ends with `store_answer`. The kernel
`solve_given_sets` is the simplest. The others are built from these:

    the fast solver     solve_afresh, or solve_and_schedule or solve_to_beat from a nearby point; then finish
    its floor           floor_by_single_ue on the finished beams, and then perhaps floor_on_other_sets
    its estimates       measure_point or take_round; then estimate_drops, or estimate_with and estimate_drop
    the paper's loops   solve_by_wmmse, or start_cold and run_wmmse
    the structured map  structured_beams or structured_rates, in a structured_workspace
"""

from cran_gym.beamforming.batch import SlotBatch, least_price, load_slot, make_batch, store_answer
from cran_gym.beamforming.decisions import Assessment, assess, best_beamformers, is_exact, solve_beams, solve_given_sets
from cran_gym.beamforming.duality.fixed_point import (
    ROUGH,
    copy_point,
    downlink_beams,
    finish,
    measure_point,
    solve,
    spare_antennas,
    start_afresh,
    take_round,
)
from cran_gym.beamforming.duality.scheduling import solve_afresh, solve_and_schedule, solve_to_beat
from cran_gym.beamforming.duality.screening import NO_RRH, estimate_drop, estimate_drops, estimate_with, least_surplus
from cran_gym.beamforming.linalg import assign, energy, fill, total
from cran_gym.beamforming.objective import score_beams, value_ceiling
from cran_gym.beamforming.running import run_batch
from cran_gym.beamforming.single_ue import floor_by_single_ue, floor_on_other_sets, needs_floor
from cran_gym.beamforming.structured import (
    StructuredWorkspace,
    structured_beamformers,
    structured_beams,
    structured_rates,
    structured_workspace,
)
from cran_gym.beamforming.wmmse.loop import BY_ADMM, BY_DUAL_DECOMPOSITION, Loops, run_wmmse, solve_by_wmmse
from cran_gym.beamforming.wmmse.starts import DUALITY, STARTS, start_cold
from cran_gym.beamforming.workspace import INNER, OUTER, ROUNDS, Complex, Costs, Mask, Point, Real, Workspace
from cran_gym.beamforming.zero_forcing import Estimate, ScaledSlots, ZeroForcing, ue_cost_w

# Earlier names, which code outside the project may still import.
Batch = SlotBatch
Slots = ScaledSlots
StructuredRoom = StructuredWorkspace
describe = measure_point
structured_room = structured_workspace

__all__ = [
    "BY_ADMM",
    "BY_DUAL_DECOMPOSITION",
    "DUALITY",
    "INNER",
    "NO_RRH",
    "OUTER",
    "ROUGH",
    "ROUNDS",
    "STARTS",
    "Assessment",
    "Batch",
    "Complex",
    "Costs",
    "Estimate",
    "Loops",
    "Mask",
    "Point",
    "Real",
    "ScaledSlots",
    "SlotBatch",
    "Slots",
    "StructuredRoom",
    "StructuredWorkspace",
    "Workspace",
    "ZeroForcing",
    "assess",
    "assign",
    "best_beamformers",
    "copy_point",
    "describe",
    "downlink_beams",
    "energy",
    "estimate_drop",
    "estimate_drops",
    "estimate_with",
    "fill",
    "finish",
    "floor_by_single_ue",
    "floor_on_other_sets",
    "is_exact",
    "least_price",
    "least_surplus",
    "load_slot",
    "make_batch",
    "measure_point",
    "needs_floor",
    "run_batch",
    "run_wmmse",
    "score_beams",
    "solve",
    "solve_afresh",
    "solve_and_schedule",
    "solve_beams",
    "solve_by_wmmse",
    "solve_given_sets",
    "solve_to_beat",
    "spare_antennas",
    "start_afresh",
    "start_cold",
    "store_answer",
    "structured_beamformers",
    "structured_beams",
    "structured_rates",
    "structured_room",
    "structured_workspace",
    "take_round",
    "total",
    "ue_cost_w",
    "value_ceiling",
]
