"""Which source decides a field's value: the user, a data file, a preset or the default.

A file's value overrides a preset's, and only the user's own value can contradict a file. A scenario therefore keeps
its preset and the user's fields apart, and works out all other values from those two after every change.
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
        """These layers with `overrides` added to the user's own fields.

        An override of None removes the user's earlier value. If the preset has the field too, the None is kept, so
        that the preset's value is dropped as well.
        """
        own = merge_fields(self.own, overrides)
        for name in _fields_set_to_none(overrides):
            if name in self.own and name not in self.preset and own[name] is None:
                del own[name]
        return Layers(self.preset, own)

    def resolved(self) -> dict[str, Any]:
        """The value of every field that the user, a file or the preset decides. The values are not yet validated."""
        # A None that drops no value of the preset stays among the fields, and validation refuses it. Otherwise
        # `noise_dbm=none` would silently mean the default noise.
        dropped = _fields_set_to_none(self.own) & self.preset.keys()
        preset = {name: value for name, value in self.preset.items() if name not in dropped}
        own = {name: value for name, value in self.own.items() if name not in dropped}
        if all(own.get(name) is None for name in DATA_FIELDS):
            return preset | own
        return readers().fields_from_data(own, preset)

    def to_keep(self, validated: Mapping[str, Any]) -> "Layers":
        """The layers that the finished scenario remembers, in which the user's values are the validated ones.

        If the user set a field to None and a file then gave it a value, the None is forgotten. The preset's value
        thus returns when the file is removed.

        Args:
            validated: the scenario's value of each field that `resolved` returned.
        """
        own = {name: None if value is None else validated[name] for name, value in self.own.items()}
        for name in _fields_set_to_none(own):
            # `n_ue=None` is what makes a long list of UEs count in full. Without it, the preset's n_ue would be drawn.
            takes_whole_pool = name == "n_ue" and validated.get(name, 0) > limits.MANY_UES
            if validated.get(name) is not None and not takes_whole_pool:
                del own[name]
        return Layers(self.preset, own)


def _fields_set_to_none(fields: Mapping[str, Any]) -> set[str]:
    """The fields whose value is None, apart from the models.

    A user could mean "no fading" by `fading=None`, so a model's None is left for validation to judge.
    """
    return {name for name, value in fields.items() if value is None and name not in PLUGIN_FIELDS}
