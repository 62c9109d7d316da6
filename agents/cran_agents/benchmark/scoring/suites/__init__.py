"""The suites that `score` knows. Each is a module of this package, with its calibration in a JSON file beside it."""

from cran_agents.benchmark.scoring.suite import Suite, suite_title
from cran_agents.benchmark.scoring.suites import transfer, version_1, version_2
from cran_gym.errors import InputError

# To add a suite, write its module and list it here.
SUITES: list[Suite] = [version_1.SUITE, version_2.SUITE, transfer.SUITE]
# Programs that name no suite rely on getting this one.
DEFAULT_SUITE = 1
NEWEST_SUITE = 2


def find_suite(name: object = DEFAULT_SUITE) -> Suite:
    """The suite of this name. A version may be given as a number or, as on the command line, as text."""
    for suite in SUITES:
        if str(suite.name) == str(name):
            return suite
    known = ", ".join(str(suite.name) for suite in SUITES)
    raise InputError(f"This cran-gym has no {suite_title(name)}. Its suites are: {known}.")
