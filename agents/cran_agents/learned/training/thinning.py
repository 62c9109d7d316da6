"""Learning from a share of a rollout's samples, chosen so that the gradient stays unbiased and hardly noisier.

A sample's part in the gradient is proportional to its advantage. Where twins have done much the same, most advantages
are small. So each sample is kept with a chance that is proportional to the size of its advantage, and its advantage is
divided by that chance.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
from stable_baselines3.common.buffers import DictRolloutBuffer
from stable_baselines3.common.type_aliases import DictRolloutBufferSamples
from torch import Tensor

# Added to each advantage's size, in mean sizes. It keeps every chance above 0, so the entropy bonus reaches all states.
_FLOOR = 0.1


def thin(advantages: np.ndarray, count: int, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Choose `count` entries of the flat `advantages`. Returns their indices in a random order, and each one's weight.

    In expectation, the mean of weight·x over the chosen entries is the mean of x over all, for any x.
    """
    sizes = np.abs(advantages, dtype=np.float64)
    chances = _chances(sizes + _FLOOR * sizes.mean() + 1e-30, count)
    # Evenly spaced points on the line of all chances hit each entry with its own chance, and exactly `count` in all.
    order = generator.permutation(len(chances))
    points = generator.random() + np.arange(count)
    hits = np.searchsorted(chances[order].cumsum(), points, side="right").clip(max=len(chances) - 1)
    chosen = generator.permutation(order[hits])
    return chosen, count / len(chances) / chances[chosen]


def _chances(sizes: np.ndarray, count: int) -> np.ndarray:
    """Chances that add up to `count`, and are proportional to `sizes` except where they would exceed 1."""
    is_sure = np.zeros(len(sizes), bool)
    while not is_sure.all():
        chances = np.where(is_sure, 1.0, sizes * (count - is_sure.sum()) / sizes[~is_sure].sum())
        if chances.max() <= 1:
            return chances
        is_sure |= chances > 1
    return np.ones(len(sizes))


class ThinnedBuffer(DictRolloutBuffer):
    """SB3's buffer, which hands out only the samples in `kept`. Those are indices into its flattened advantages."""

    kept: np.ndarray

    def get(self, batch_size: int | None = None) -> Generator[Any, None, None]:  # type: ignore[override]
        """The minibatches of one epoch."""
        size = batch_size or len(self.kept)
        for start in range(0, len(self.kept), size):
            steps, envs = np.divmod(self.kept[start : start + size], self.n_envs)
            yield DictRolloutBufferSamples(
                observations={key: self._rows(values, steps, envs) for key, values in self.observations.items()},
                actions=self._rows(self.actions, steps, envs).float(),
                old_values=self._rows(self.values, steps, envs),
                old_log_prob=self._rows(self.log_probs, steps, envs),
                advantages=self._rows(self.advantages, steps, envs),
                returns=self._rows(self.returns, steps, envs),
            )

    def _rows(self, values: np.ndarray, steps: np.ndarray, envs: np.ndarray) -> Tensor:
        return self.to_torch(values[steps, envs], copy=False)
