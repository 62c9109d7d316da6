"""The floor that any learned policy should clear."""

import numpy as np

from cran_agents.reference.base import ReferenceAgent, checked_count
from cran_gym import Scenario
from cran_gym.beamforming import SlotBatch


class Random(ReferenceAgent):
    """Switches each RRH on with probability ½, and sends random beams of random power.

    Args:
        seed: of the agent's own random numbers.
    """

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        super().__init__(scenario)
        self._seed = checked_count("seed", seed, least=0)
        self.reset()

    def reset(self, seed: int | list[int] | None = None) -> None:
        """Start the random numbers anew for the run with this seed, or for a batch with a run in each row."""
        # Two entries, so that the numbers are not those of an env that has the same seed.
        seeds = seed if isinstance(seed, list) else [seed or 0]
        self._rngs = [np.random.default_rng([self._seed, 1 + each]) for each in seeds]

    def _fill(self, batch: SlotBatch) -> None:
        B, I, K, M = batch.beamformers.shape
        slots_a_run = B // len(self._rngs)
        switches = np.concatenate([rng.random((slots_a_run, K)) for rng in self._rngs])
        shares = np.concatenate([rng.random((slots_a_run, K)) for rng in self._rngs])  # of each RRH's power limit
        pairs = np.concatenate([rng.standard_normal((slots_a_run, I, K, M, 2)) for rng in self._rngs])
        batch.active[:] = switches < 0.5
        beams = pairs.view(np.complex128)[..., 0]
        scale = np.sqrt(batch.active * shares * self.scenario.rrh_beam_limit_w / (np.abs(beams) ** 2).sum(axis=(1, 3)))
        batch.beamformers[:] = beams * scale[:, None, :, None]
