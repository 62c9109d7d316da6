"""A local search for the set of RRHs with the least cost."""

from collections.abc import Callable
from typing import Any

from cran_gym.beamforming import Mask
from cran_gym.compiled.jit import routine
from cran_gym.scheduling.constants import NetworkConstants

# A change must lower the cost by more than this share, so that rounding cannot make the search go in circles.
_LEAST_IMPROVEMENT = 1e-9
# Higher than any real cost, so the last RRH is never dropped. Infinity would make the test for an improvement NaN.
_COST_OF_EMPTY_SET = 1e300
_NO_RRH = -1


@routine
def improve_set(
    cost: Callable[..., float], net: NetworkConstants, work: Any, setting: Any, chosen: Mask, is_free: Mask
) -> float:
    """Change the set `chosen` in place for as long as that lowers its cost, and return the final cost.

    Each step adds or drops the one RRH that helps most. If none helps, the step takes the best swap of a chosen RRH
    for another. The search ends when no swap helps either. It never drops the last RRH, and an empty set takes an RRH
    if any is free.

    Args:
        cost: A routine that is called as `cost(net, work, setting, chosen)`.
        net: The scenario's constants.
        work: The workspace of `cost`.
        setting: Whatever else `cost` needs.
        chosen: Bool (K,), the set to start from.
        is_free: Bool (K,), the RRHs that may be added or dropped.
    """
    K = len(chosen)
    least_cost = _cost_of(cost, net, work, setting, chosen)
    tries_swaps = False
    while True:
        best_j = best_k = _NO_RRH
        for j in range(K):
            partners = range(K) if tries_swaps else range(j, j + 1)
            for k in partners:
                is_swap = chosen[j] and not chosen[k]
                if is_free[j] and is_free[k] and is_swap == tries_swaps:
                    _flip(chosen, j, k)
                    trial_cost = _cost_of(cost, net, work, setting, chosen)
                    _flip(chosen, j, k)
                    if trial_cost < least_cost - _LEAST_IMPROVEMENT * abs(least_cost):
                        least_cost = trial_cost
                        best_j = j
                        best_k = k
        if best_j != _NO_RRH:
            _flip(chosen, best_j, best_k)
            tries_swaps = False
        elif tries_swaps:
            return least_cost
        else:
            tries_swaps = True


@routine
def _flip(chosen: Mask, j: int, k: int) -> None:
    """Move RRHs j and k into the set or out of it. If they are the same RRH, it moves once."""
    chosen[j] = not chosen[j]
    if k != j:
        chosen[k] = not chosen[k]


@routine
def _cost_of(cost: Callable[..., float], net: NetworkConstants, work: Any, setting: Any, chosen: Mask) -> float:
    """The set's cost. `cost` itself is never asked about an empty set."""
    for k in range(len(chosen)):
        if chosen[k]:
            return cost(net, work, setting, chosen)
    return _COST_OF_EMPTY_SET
