"""Training runs small enough for tests."""

from pathlib import Path

from cran_agents import make_agent
from cran_agents.learned.checkpoints.run_folder import Options
from cran_agents.learned.env_profiles import PROFILES
from cran_agents.learned.registry import METHODS
from cran_agents.learned.settings import choose_settings
from cran_agents.learned.training import algorithms, validation
from cran_agents.learned.training import loop as training
from cran_agents.learned.training.method import Method
from cran_agents.learned.training.starting import new_record, open_run
from cran_gym import make_scenario
from cran_gym.plugins import load_object

SMALL = {"n_rrh": 4, "n_ue": 2}
ROUND_STEPS = 512
# A run of the network `prices` from release 0.2.0.
PRICES_RUN = Path(__file__).parent / "learned/prices-run"
# Each method with each env on which it trains the equivariant network.
PAIRS = [
    (algo, env)
    for algo, method in ((algo, load_object(home)) for algo, home in METHODS.items())
    for env in method.envs
    if PROFILES[env].default_policy is None and method.only_policy is None
]


def _with_short_rollouts(tuned):
    return lambda method: tuned(method) | {"n_steps": 8, "batch_size": min(tuned(method)["batch_size"], 512)}


def shrink(monkeypatch, draw=False):
    monkeypatch.setattr(Method, "episode_slots", 8)
    monkeypatch.setattr(algorithms.Ppo, "n_envs", 64)
    for method in (algorithms.Ppo, algorithms.SleepPpo):
        monkeypatch.setattr(method, "hyperparameters", _with_short_rollouts(method.hyperparameters))
    monkeypatch.setattr(validation, "LAYOUTS", 16)
    monkeypatch.setattr(validation, "SLOTS", 12)
    monkeypatch.setattr(validation, "WARM_UP_SLOTS", 2)
    monkeypatch.setattr(validation, "DEADLINE_SLOTS", (10, 50))
    if not draw:
        monkeypatch.setattr(training, "draw_curve", lambda record: b"")


class Silent:
    """Listens to a run, and presses Ctrl-C in the round after `rounds` checkpoints."""

    def __init__(self, rounds=None):
        self.rounds = rounds

    def begin(self, task, done=0.0):
        return self._advance

    def validated(self, record):
        if self.rounds is not None:
            self.rounds -= 1

    def _advance(self, fraction):
        if self.rounds == 0:
            raise KeyboardInterrupt


def train(folder, scenario=None, listener=None, **settings):
    scenario = scenario or make_scenario(**SMALL)
    settings = choose_settings(scenario, **({"steps": ROUND_STEPS} | settings))
    teacher = settings.warm_start and make_agent(settings.warm_start, scenario)
    with open_run(folder, new_record(settings, scenario, Options())) as record:
        run = training.Training(record, scenario, folder)
        run.run(
            [make_agent(settings.reference, each) for each in settings.scenarios(scenario)],
            teacher,
            listener or Silent(),
        )
    return record
