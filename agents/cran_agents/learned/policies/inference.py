"""A trained `Planner`'s forward pass in NumPy. On one observation, torch spends ten times longer just dispatching."""

import numpy as np

from cran_agents.learned.policies.networks import FRACTION_SCALE, MOVE_SCALE, STAGES, Planner
from cran_agents.learned.policies.probe import Slots, estimate


class QuickPlanner:
    """Gives the deterministic choices of `planner`, whose weights it shares."""

    def __init__(self, planner: Planner) -> None:
        self.observer = planner.observer
        self.weights = {name: tensor.numpy() for name, tensor in planner.state_dict().items()}

    def switches(self, slots: Slots) -> np.ndarray:
        """Which RRHs are on, (B, K)."""
        on = slots.asleep == 0
        if self.observer.sees_active:
            return self._move(slots, on)
        state = logits = np.zeros((), np.float32)
        features = None
        for number in range(STAGES):
            features = self._rrh_features(slots, on) if features is None else features
            state, vote = self._stage(f"choose.stages.{number}", features, state)
            logits = logits + vote
            if ((logits > 0) != on).any():
                on, features = logits > 0, None
        return on

    def shortfall(self, slots: Slots, on: np.ndarray) -> np.ndarray:
        """The fraction of each backlog to serve, less 1."""
        return FRACTION_SCALE * self._mlp("serve", _compress(estimate(self.observer.constants, slots, on).ue))

    def _move(self, slots: Slots, on: np.ndarray) -> np.ndarray:
        _, vote = self._stage("choose.stage", self._rrh_features(slots, on), np.zeros((), np.float32))
        vote = np.column_stack([vote, np.zeros(len(on), np.float32)])
        places, columns = self.observer.move_columns(slots)
        features = 4 * _compress(columns)
        table = np.full((*vote.shape, vote.shape[1]), -np.inf, np.float32)
        table[places] = MOVE_SCALE * (
            self._linear("choose.direct", features)[:, 0] + self._mlp("choose.score", features)
        )
        best = (table + vote[:, :, None] - vote[:, None, :]).reshape(len(on), -1).argmax(axis=1)
        woken, dropped = np.divmod(best[:, None], vote.shape[1])
        rrhs = np.arange(on.shape[1])
        return (on | (rrhs == woken)) & (rrhs != dropped)

    def _rrh_features(self, slots: Slots, on: np.ndarray) -> np.ndarray:
        return _compress(estimate(self.observer.constants, slots, on).rrh)

    def _stage(self, name: str, features: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        tokens = np.maximum(self._linear(f"{name}.read", features) + state, 0)
        pooled = np.concatenate([tokens.sum(axis=1) / tokens.shape[1], tokens.max(axis=1)], axis=1)
        state = np.maximum(self._linear(f"{name}.own", tokens) + self._linear(f"{name}.others", pooled)[:, None], 0)
        return state, (self._linear(f"{name}.vote", state) + self._linear(f"{name}.direct", features))[..., 0]

    def _mlp(self, name: str, inputs: np.ndarray) -> np.ndarray:
        return self._linear(f"{name}.2", np.maximum(self._linear(f"{name}.0", inputs), 0))[..., 0]

    def _linear(self, name: str, inputs: np.ndarray) -> np.ndarray:
        outputs, bias = inputs @ self.weights[f"{name}.weight"].T, self.weights.get(f"{name}.bias")
        return outputs if bias is None else outputs + bias


def _compress(values: np.ndarray) -> np.ndarray:
    return np.copysign(np.log1p(np.abs(values)), values)
