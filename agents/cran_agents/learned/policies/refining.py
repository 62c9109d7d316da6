"""All the stages of `equivariant.Refiner` in one compiled call, with the features that each stage sees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cran_agents.learned.policies.compiling.programs import Program, run
from cran_agents.learned.policies.compiling.tracing import record
from cran_gym.beamforming import ScaledSlots, ZeroForcing, assign, fill
from cran_gym.compiled.bundle import Bundle
from cran_gym.compiled.jit import kernel, routine, with_fixed_types
from cran_gym.compiled.views import flat, reals
from cran_gym.features.active_set import RRH, FeatureExtractor, SetFeatures, SetWorkspace, describe_set
from cran_gym.features.scaling import scale_row


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordedStages(Bundle):
    """The stages for K RRHs, with memory that only one thread may use."""

    program: Program  # The stages differ only in their weights.
    memories: np.ndarray  # a row for each stage
    answer: np.ndarray  # of the last stage that ran: the RRHs' new state (K, width), and then their votes (K,)
    centres: np.ndarray  # of the RRHs' features
    units: np.ndarray


def record_stages(stages: Sequence[Callable[..., Any]], K: int, width: int) -> RecordedStages:
    """Record NumPy copies of `equivariant.Stage`."""
    recorded = [record(stage, [(K, RRH.size), (K, width)]) for stage in stages]
    return RecordedStages(
        program=recorded[0].program,
        memories=np.stack([each.memory for each in recorded]),
        answer=np.empty(K * (width + 1), np.float32),
        centres=RRH.centres,
        units=RRH.units,
    )


def refine(stages: RecordedStages, extractor: FeatureExtractor) -> tuple[np.ndarray, np.ndarray, SetFeatures]:
    """Each stage's logits (stages, B, K), the RRHs' last state (B, K, width), and the features that led to it."""
    on = np.logical_not(extractor.slots.asleep)
    B, K = on.shape
    logits = np.empty((len(stages.memories), B, K), np.float32)
    state = np.empty((B, K, len(stages.answer) // K - 1), np.float32)
    features = extractor.blank_features()
    _refine(stages, extractor.model, extractor.slots, extractor.work, on, features, logits, state)
    extractor.keep(on, features)
    return logits, state, features


@with_fixed_types
@kernel
def _refine(
    stages: RecordedStages,
    model: ZeroForcing,
    slots: ScaledSlots,
    work: SetWorkspace,
    on: np.ndarray,
    features: SetFeatures,
    logits: np.ndarray,
    state: np.ndarray,
) -> None:
    """Fill in the last three arguments. `on` (B, K) holds the first sets, and ends as those that the last stage saw."""
    n_stages, B, K = logits.shape
    for b in range(B):
        fill(stages.answer, 0.0)
        own_state = flat(state[b])
        for stage in range(n_stages):
            if stage == 0 or _switch_to(logits[stage - 1, b], on[b]):
                describe_set(model, slots, b, on, work, features)
            _run_stage(stages, stages.memories[stage], features.rrhs[b])
            for k in range(K):
                so_far = logits[stage - 1, b, k] if stage else np.float32(0)
                logits[stage, b, k] = so_far + stages.answer[len(own_state) + k]
        assign(own_state, stages.answer)


@routine
def _switch_to(logits: np.ndarray, on: np.ndarray) -> bool:
    """Make `on` the RRHs whose logit is above 0, and return whether that changed it."""
    has_changed = False
    for k in range(len(on)):
        has_changed |= on[k] != (logits[k] > 0)
        on[k] = logits[k] > 0
    return has_changed


@routine
def _run_stage(stages: RecordedStages, memory: np.ndarray, rrhs: np.ndarray) -> None:
    """Run the stage that owns `memory` on the records `rrhs` (K,), and on the state in `stages.answer`."""
    values = reals(rrhs)
    for start in range(0, len(values), len(stages.units)):
        scale_row(values[start:], stages.centres, stages.units, memory[start:])
    assign(memory[len(values) : len(values) + len(stages.answer) - len(rrhs)], stages.answer)
    run(stages.program, memory, stages.answer)
