"""The equivariant network. Every weight is shared by all RRHs or by all UEs, so it serves any K and I."""

import numpy as np
from torch import nn

from cran_agents.learned.policies.arrays import Array, largest, library, like, pool, relu, to_numpy
from cran_agents.learned.policies.features import FEATURES, RRH, UE, Observer, View, compress
from cran_agents.learned.policies.moves import MOVE, describe_moves
from cran_agents.learned.policies.network import Network, Plan, Task
from cran_agents.learned.settings import ACTIVATION, RAW
from cran_gym import decode_observation
from cran_gym.beamforming import Estimate, ScaledSlots, ZeroForcing

# At equal cost, more stages did better than wider ones.
WIDTH = 16
STAGES = 5
# A tenth of a backlog is about 2.5 dB on the paper's network, which is the scale of the choices that matter.
FRACTION_SCALE = 0.1
# A good move must stand out from dozens, and small weights would take long to get there.
MOVE_SCALE = 8.0
_IMPOSSIBLE = -1e4
# Of two moves with the same score the first is taken, as if it led by this much.
_TIE = 1e-5

# Each stage's logits (B, K), the pooled state (B, 2·WIDTH), and the last view.
Choice = tuple[list[Array], Array, View]


def small_mlp(inputs: int, outputs: int) -> nn.Sequential:
    """One hidden layer, and an output that starts near zero."""
    last = nn.Linear(WIDTH, outputs)
    last.weight.data *= 0.1
    last.bias.data.zero_()
    return nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU(), last)


class Stage(nn.Module):
    """Revises each RRH's state from its features under the current mask and from the pool of all RRHs."""

    def __init__(self) -> None:
        super().__init__()
        self.read = nn.Linear(RRH.size, WIDTH)
        self.own = nn.Linear(WIDTH, WIDTH)
        self.others = nn.Linear(2 * WIDTH, WIDTH, bias=False)
        self.vote = nn.Linear(WIDTH, 1)
        self.direct = nn.Linear(RRH.size, 1, bias=False)
        self.vote.weight.data *= 0.1
        self.direct.weight.data.zero_()

    def forward(self, features: Array, state: Array) -> tuple[Array, Array]:
        tokens = relu(self.read(features) + state)
        state = relu(self.own(tokens) + self.others(pool(tokens))[:, None])
        return state, (self.vote(state) + self.direct(features))[..., 0]


class Refiner(nn.Module):
    """Chooses the active set afresh, in stages. Each sees the slot under the set that the one before it chose.

    Independent outputs cannot say "one of these two". A later stage sees what its forerunners left out or doubled.
    """

    def __init__(self) -> None:
        super().__init__()
        self.stages = nn.ModuleList(Stage() for _ in range(STAGES))

    def forward(self, observer: Observer, logits: Array) -> Choice:
        stage_logits, state, on = [], logits[..., None], ~observer.slots.asleep
        for stage in self.stages:
            view = observer.look(on)
            state, vote = stage(like(logits, RRH.inputs(view.rrhs)), state)
            logits = logits + vote
            stage_logits.append(logits)
            on = to_numpy(logits) > 0
        return stage_logits, pool(state), view


class Mover(nn.Module):
    """Where waking costs power: keeps the active set, or wakes one RRH, drops one, or does both.

    Every move gets a learned score. An RRH's logit for changing is the lead of the best move that changes it over
    the best that does not.
    """

    def __init__(self) -> None:
        super().__init__()
        self.stage = Stage()
        self.direct = nn.Linear(MOVE.size, 1, bias=False)
        self.direct.weight.data.zero_()
        self.score = small_mlp(MOVE.size, 1)
        self.outlook = nn.Linear(MOVE.size, 2 * WIDTH)

    def forward(self, observer: Observer, logits: Array) -> Choice:
        xp, was_on, (B, K) = library(logits), ~observer.slots.asleep, logits.shape
        view = observer.look(was_on)
        state, vote = self.stage(like(logits, RRH.inputs(view.rrhs)), 0.0)
        vote = xp.concatenate([vote, logits[:, :1]], 1)
        places, inputs = describe_moves(observer.model, observer.slots)
        features = like(logits, inputs)
        table, rows = like(logits, np.full((B, K + 1, K + 1), _IMPOSSIBLE)), np.zeros((B, K + 1, K + 1), int)
        table[places] = MOVE_SCALE * (self.direct(features) + self.score(features))[:, 0]
        table = table + vote[:, :, None] - vote[:, None, :]
        rows[places] = np.arange(len(inputs))
        woken, dropped = np.divmod(to_numpy(table).reshape(B, -1).argmax(1), K + 1)
        on = (was_on | (np.arange(K) == woken[:, None])) & (np.arange(K) != dropped[:, None])
        logits = xp.where(like(logits, was_on) > 0, -_leads(largest(table, 1)), _leads(largest(table, 2)))
        summary = pool(state) + self.outlook(features[rows[np.arange(B), woken, dropped]])
        return [logits + like(logits, np.where(on, _TIE, -_TIE))], summary, view


def _leads(scores: Array) -> Array:
    """Each RRH's score (B, K + 1) less the best other one, which may be that of the last column, no RRH."""
    others = scores[:, None, :] + like(scores, np.diag(np.full(scores.shape[1], -np.inf)))
    return (scores - largest(others, 2))[:, :-1]


class Planner(Network):
    """The active set, and then how much of each backlog to serve with it. No gradient flows through the features."""

    features = FEATURES
    any_size = runs_in_numpy = True
    summary_size = 2 * WIDTH + 1

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.choose = Mover() if task.scenario.wakeup_power_w > 0 else Refiner()
        if task.env_id != ACTIVATION:
            self.serve = small_mlp(UE.size, 1)

    def enter(self, task: Task) -> None:
        super().enter(task)
        self.model = ZeroForcing.of(task.scenario)

    def forward(self, observation: dict[str, Array]) -> Plan:
        observer = observe(self.model, self.task, observation)
        zeros = like(observation["qsi"], np.zeros(observer.slots.asleep.shape))
        (*drafts, logits), pooled, view = self.choose(observer, zeros)
        levels = shortfall = logits[:, :0]
        if self.task.env_id != ACTIVATION:
            on = to_numpy(logits) > 0
            view = observer.look(on)
            levels = shortfall = FRACTION_SCALE * self.serve(like(logits, UE.inputs(view.ues)))[..., 0]
        if self.task.env_id == RAW:
            levels = self._beamformers(observer.slots, on, view.estimate, shortfall)
        cost = like(logits, compress(view.estimate.cost_w[:, None] / self.task.scenario.n_ue))
        return Plan(logits, levels, library(logits).concatenate([pooled, cost], 1), tuple(drafts), shortfall)

    def _beamformers(self, slots: ScaledSlots, on: np.ndarray, estimate: Estimate, shortfall: Array) -> Array:
        """The estimate's beams, at the powers that serve the chosen fractions, scaled together into the limits."""
        xp, scenario = library(shortfall), self.task.scenario
        directions = np.einsum("bkmi,bk->bikm", estimate.filters.conj(), on, order="C")
        # A beam of this length draws one watt, in the action's unit: the square root of each RRH's limit.
        directions /= np.linalg.norm(directions, axis=(2, 3), keepdims=True).clip(1e-150)
        directions *= np.sqrt(scenario.rrh_efficiency / scenario.rrh_max_power_w)[:, None]
        nats = like(shortfall, np.log1p(slots.target_sinr)) * (1 + shortfall).clip(0, 1)
        draw_w = xp.expm1(nats) * like(shortfall, slots.level_w / (1 / estimate.error - 1).clip(1e-9))
        amplitude = xp.sqrt(draw_w.clip(1e-12, float(self.model.max_draw_w.max())))
        beams = like(shortfall, directions.view(float)) * amplitude[:, :, None, None]
        worst_load = largest((beams * beams).sum((1, 3)), 1)
        return beams.reshape(len(on), -1) / xp.sqrt(worst_load.clip(1))[:, None]


def observe(model: ZeroForcing, task: Task, observation: dict[str, Array]) -> Observer:
    arrays = {key: to_numpy(value) for key, value in observation.items()}
    return Observer(model, decode_observation(arrays, task.scenario))
