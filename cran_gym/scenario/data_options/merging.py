"""Laying one set of scenario fields over another."""

from collections.abc import Mapping
from typing import Any

from cran_gym.scenario.data_options.common import as_options

DATA_FIELDS = ("rrh_sites", "ue_sites", "channel_trace", "traffic_trace")
PLUGIN_FIELDS = ("fading", "traffic", "power_model", "queue_model")


def merge_fields(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Scenario fields with `overrides` on top.

    For a data field, a dotted key such as "rrh_sites.nearest" or a dict without a source changes only those options.
    A new path or array replaces the whole spec, whose options described another file.
    """
    merged = dict(base)
    for key, value in sorted(overrides.items(), key=lambda item: "." in item[0]):
        field, dot, option = key.partition(".")
        if field not in DATA_FIELDS:
            merged[key] = value
        elif dot or (isinstance(value, Mapping) and not {"path", "array"} & value.keys()):
            earlier = {} if merged.get(field) is None else as_options(merged[field])
            merged[field] = earlier | ({option: value} if dot else dict(value))
        else:
            merged[field] = value
    return merged
