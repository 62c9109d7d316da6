"""What an array of real numbers holds: amplitudes, or mean power gains or path losses, linear or in dB."""

import re

import numpy as np

from cran_gym.errors import InputError
from cran_gym.readers.formats.array_files import LoadedArray
from cran_gym.scenario.data_options import ChannelSpec

MEANINGS = {
    "amplitude": "amplitudes without a phase",
    "gain": "mean power gains",
    "gain_db": "mean gains in dB",
    "loss": "linear path losses",
    "loss_db": "path losses in dB",
}
# What a typical link of a radio network loses. Amplitudes that give this are likely to be amplitudes.
USUAL_LOSS_DB = (20, 140)
# No gain in dB is closer to 0 than the first, unless it is normalised, and none is further than the second.
DECIBEL_RANGE = (10, 400)
_NAMES_DECIBELS = re.compile(r"(?<![a-z])db|dbm?$")
_NAMES_GAIN = re.compile("gain|beta|lsf|large_?scale|snr|rsrp|rss|pow")
_NAMES_LOSS = re.compile("loss|atten|(?<![a-z])pl(?![a-z])")
_NAMES_AMPLITUDE = re.compile("ampl|mag|abs|sqrt")


def quantity_of(array: LoadedArray, is_complex: bool, spec: ChannelSpec, notes: list[str]) -> str:
    """The option `values`, or else a guess that is described in `notes`."""
    if is_complex:
        if spec.values not in (None, "amplitude"):
            raise InputError(f"{array.origin}: `values` is {spec.values!r}, but complex numbers are amplitudes.")
        return "amplitude"
    if spec.values:
        return spec.values
    guess = _guess(array.name.lower(), array.values[np.isfinite(array.values) & (array.values != 0)], spec.gain_db)
    others = ", ".join(f'"{name}" for {meaning}' for name, meaning in MEANINGS.items() if name != guess)
    parts = " For the two parts of complex numbers, name their axis `complex`, or set the option `imaginary`."
    notes.append(
        f"{array.origin}: the values are real, and are taken as {MEANINGS[guess]}. Set the option `values` to "
        f'"{guess}" to confirm that, or to {others}.{parts if guess == "amplitude" else ""}'
    )
    return guess


def _guess(name: str, values: np.ndarray, gain_db: float) -> str:
    """The numbers count for more than the name, since a "path loss" is as often a gain."""
    if not values.size:
        return "amplitude"
    typical, says_gain = float(np.median(values)), _NAMES_GAIN.search(name) and not _NAMES_LOSS.search(name)
    if _NAMES_DECIBELS.search(name) or (values.max() < 0 and values.min() < -DECIBEL_RANGE[0]):
        return "gain_db" if says_gain or typical < 0 else "loss_db"
    if values.min() < 0:
        return "gain_db" if says_gain else "amplitude"
    fits_amplitudes = USUAL_LOSS_DB[0] <= -20 * np.log10(typical) - gain_db <= USUAL_LOSS_DB[1]
    if _NAMES_AMPLITUDE.search(name) or (fits_amplitudes and not (says_gain or _NAMES_LOSS.search(name))):
        return "amplitude"
    if says_gain or typical < DECIBEL_RANGE[0]:
        return "gain"
    return "loss_db" if typical < DECIBEL_RANGE[1] else "loss"


def power_gains(array: LoadedArray, quantity: str) -> np.ndarray:
    """Linear power gains from any quantity but amplitudes."""
    values = array.values.astype(float)
    if not quantity.endswith("_db"):
        if (values < 0).any():
            raise InputError(f"{array.origin}: {MEANINGS[quantity]} cannot be negative. Check the option `values`.")
        return values if quantity == "gain" else 1 / values
    known = np.abs(values[np.isfinite(values)])
    if (known == 0).any() and known.any() and known[known > 0].min() > 3 * DECIBEL_RANGE[0]:
        raise InputError(f"{array.origin}: 0 dB is far from its other values. Write NaN where there is no link.")
    return 10 ** ((values if quantity == "gain_db" else -values) / 10)
