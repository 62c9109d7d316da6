"""The options of `rrh_sites`, `ue_sites`, `channel_trace` and `traffic_trace`. Nothing here opens a file."""

from cran_gym.scenario.data_options.channels import ChannelSpec
from cran_gym.scenario.data_options.common import DataSpec, as_options
from cran_gym.scenario.data_options.merging import DATA_FIELDS, PLUGIN_FIELDS, merge_fields
from cran_gym.scenario.data_options.sites import SiteSpec
from cran_gym.scenario.data_options.tables import TableSpec
from cran_gym.scenario.data_options.traffic import TrafficSpec

__all__ = [
    "DATA_FIELDS",
    "PLUGIN_FIELDS",
    "ChannelSpec",
    "DataSpec",
    "SiteSpec",
    "TableSpec",
    "TrafficSpec",
    "as_options",
    "merge_fields",
]
