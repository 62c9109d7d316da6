"""The least cost of a task without sleep levels, if data could wait for free.

Any stable policy serves each UE its mean arrival λ_i. So for any prices p_i ≥ 0, its mean power is at least

    E[ the least, over the RRHs and their beams, of  power − Σ p_i·(served_i − λ_i) ]

where the queues are never empty. The prices that make this largest are those at which each UE is served λ_i. The
solver finds that least value only locally, so the figure is an estimate, and not a proven bound.
"""

from dataclasses import replace

import numpy as np

from benchmarks.helpers.rollouts import RunSize
from cran_agents.episodes.direct import started_simulator
from cran_agents.reference.priced_drift.agent import PricedDrift
from cran_agents.reference.priced_drift.terms import memory_size
from cran_gym import Scenario, SlotView
from cran_gym.features.units import usual_price_w
from cran_gym.model.outcome import POWER, SERVED
from cran_gym.state import MICRO, TRANSMIT

# Every queue holds this many slots of data at 1 bit/s/Hz, which is more than any slot can serve.
_FULL_RATE = 100.0
# The solver needs a price that falls as a queue empties. It falls by this share over a whole full queue.
_PRICE_FALL = 0.01
# The step in a price's logarithm for a UE that is served nothing, in the first slot of the warm-up and in the last.
_STEPS = 0.1, 0.003


def least_costs_w(scenario: Scenario, first_seed: int, size: RunSize) -> np.ndarray:
    """The estimate (layouts,). The warm-up finds the prices. Waking is free, and all data waits for one slot."""
    loads_mbit = scenario.ue_arrival_mbit
    full_mbit = _FULL_RATE * scenario.mbit_per_rate
    flooded = scenario.replace(arrival_mbit=full_mbit, wakeup_power_w=0)
    solver = PricedDrift(scenario.replace(wakeup_power_w=0), static_price=1)
    simulator = started_simulator(flooded, range(first_seed, first_seed + size.layouts))
    view = SlotView(simulator)
    memory = np.zeros((size.layouts, memory_size(scenario)))
    prices_w = np.full((size.layouts, scenario.n_ue), usual_price_w(scenario))

    def play_a_slot() -> tuple[np.ndarray, np.ndarray]:
        """The power (layouts,), and the Mbit (layouts, I) by which each UE is served less than its load."""
        full = replace(view.live_state(), queues=np.full(prices_w.shape, full_mbit))
        states, trust = solver.remember(full, memory)
        prices = np.stack([(1 - _PRICE_FALL) * prices_w, _PRICE_FALL * prices_w / full_mbit], axis=2)
        batch = solver.solved(states, solver.terms(states, trust, solver.tuning[None])._replace(prices=prices))
        outcome = simulator.step(np.where(batch.active, TRANSMIT, MICRO).astype(np.int8), batch.beamformers)
        return outcome.totals[POWER], loads_mbit - outcome.per_ue[SERVED]

    for step in np.geomspace(*_STEPS, size.warmup):
        _, shortfall_mbit = play_a_slot()
        prices_w *= np.exp(step * shortfall_mbit / loads_mbit.mean())
    total_w = np.zeros(size.layouts)
    for _ in range(size.slots):
        power_w, shortfall_mbit = play_a_slot()
        total_w += power_w + (prices_w * shortfall_mbit).sum(axis=1)
    return total_w / size.slots + scenario.delay_price_w
