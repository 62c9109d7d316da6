"""Who decides a field: the user, a data file, a preset or the default.

A file's value beats a preset's, and only the user's own value can contradict a file. A scenario therefore remembers its
preset and the user's fields apart, and works out the rest from them afresh after every change.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cran_gym.scenario import limits
from cran_gym.scenario.data_options import DATA_FIELDS, PLUGIN_FIELDS, merge_fields
from cran_gym.scenario.reading import readers


class Layers(NamedTuple):
    """What a scenario is made from.

    Attributes:
        preset: the fields of its preset, if it has one.
        own: the fields that the user set, as keywords or in a scenario file. None drops the preset's value.
    """

    preset: Mapping[str, Any]
    own: Mapping[str, Any]

    def changed(self, overrides: Mapping[str, Any]) -> "Layers":
        """These layers with more fields of the user's own. None takes back an earlier value."""
        own = merge_fields(self.own, overrides)
        for name in _set_to_none(overrides):
            if name in self.own and name not in self.preset and own[name] is None:
                del own[name]
        return Layers(self.preset, own)

    def resolved(self) -> dict[str, Any]:
        """Every field that the user, a file or the preset decides, before validation."""
        # A None that drops nothing stays, to be refused: `noise_dbm=none` must not mean the default noise.
        dropped = _set_to_none(self.own) & self.preset.keys()
        preset = {name: value for name, value in self.preset.items() if name not in dropped}
        own = {name: value for name, value in self.own.items() if name not in dropped}
        if all(own.get(name) is None for name in DATA_FIELDS):
            return preset | own
        return readers().fields_from_data(own, preset)

    def to_keep(self, validated: Mapping[str, Any]) -> "Layers":
        """These layers with the user's values as they were validated, given the fields that `resolved` named.

        A None that only made way for a file is forgotten, so that the preset's value is back when the file is gone.
        """
        own = {name: None if value is None else validated[name] for name, value in self.own.items()}
        for name in _set_to_none(own):
            # Without its None, so large a pool would leave the number of UEs to the preset.
            takes_whole_pool = name == "n_ue" and validated.get(name, 0) > limits.MANY_UES
            if validated.get(name) is not None and not takes_whole_pool:
                del own[name]
        return Layers(self.preset, own)


def _set_to_none(fields: Mapping[str, Any]) -> set[str]:
    # For a model, None could be taken for no fading or no traffic, and is left to be refused.
    return {name for name, value in fields.items() if value is None and name not in PLUGIN_FIELDS}
