"""Cloud radio access networks as Gymnasium environments."""

from cran_gym.errors import InputError
from cran_gym.scenario import Scenario, make_scenario
from cran_gym.state import State
from cran_gym.threads import set_num_threads

__all__ = ["InputError", "Scenario", "State", "make_scenario", "set_num_threads"]
