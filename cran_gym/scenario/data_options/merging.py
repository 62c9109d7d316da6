"""Applying overrides to a dict of scenario fields, including overrides of single data options."""

from collections.abc import Mapping
from typing import Any

from cran_gym.scenario.data_options.common import as_options

# The fields that name the user's data, and whose value is a set of options.
DATA_FIELDS = ("rrh_sites", "ue_sites", "channel_trace", "traffic_trace")
# The fields that may name a class of the user's.
PLUGIN_FIELDS = ("fading", "traffic", "power_model", "queue_model")


def merge_fields(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The scenario fields of `base`, with `overrides` applied.

    For a data field, a dotted key such as "rrh_sites.nearest" changes that option alone. So does a dict that has
    neither `path` nor `array`. A new path or array drops the earlier options, since they described another file.
    """
    merged = dict(base)
    # Dotted keys come last, so that they change a path that is given in the same call and are not dropped by it.
    for key, value in sorted(overrides.items(), key=lambda item: "." in item[0]):
        field, dot, option = key.partition(".")
        is_dict_without_source = isinstance(value, Mapping) and not {"path", "array"} & value.keys()
        if field in DATA_FIELDS and (dot or is_dict_without_source):
            earlier = {} if merged.get(field) is None else as_options(merged[field])
            changed = {option: value} if dot else dict(value)
            merged[field] = earlier | changed
        else:
            merged[key] = value
    return merged
