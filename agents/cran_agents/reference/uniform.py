"""The floor that any learned policy should clear."""

import numpy as np

from cran_agents.reference.base import ReferenceAgent, checked_count
from cran_gym import Scenario
from cran_gym.beamforming import Batch


class Random(ReferenceAgent):
    """Switches each RRH on with probability ½, and sends random beams of random power.

    Args:
        seed: of the agent's own random numbers.
    """

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        super().__init__(scenario)
        self._seed = checked_count("seed", seed, least=0)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Start the random numbers anew for the run with this seed."""
        # Two entries, so that the numbers are not those of an env that has the same seed.
        self._rng = np.random.default_rng([self._seed, 1 + (seed or 0)])

    def _fill(self, batch: Batch) -> None:
        batch.active[:] = self._rng.random(batch.active.shape) < 0.5
        power_w = batch.active * self._rng.random(batch.active.shape) * self.scenario.rrh_beam_limit_w
        beams = self._rng.standard_normal((*batch.beamformers.shape, 2)).view(np.complex128)[..., 0]
        scale = np.sqrt(power_w / (np.abs(beams) ** 2).sum(axis=(1, 3)))
        batch.beamformers[:] = beams * scale[:, None, :, None]
