"""The readers as a scenario sees them: the functions of `cran_gym.scenario.reading.Readers`."""

from cran_gym.readers.data_checks import check_data
from cran_gym.readers.derived_fields import fields_from_data
from cran_gym.readers.formats.sources import fingerprint
from cran_gym.readers.scenario_file import read_scenario_file

__all__ = ["check_data", "fields_from_data", "fingerprint", "read_scenario_file"]
