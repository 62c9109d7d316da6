"""What an array of real numbers holds: amplitudes, or mean power gains or path losses, linear or in dB."""

import re

import numpy as np

from cran_gym.readers.formats.array_files import LoadedArray
from cran_gym.readers.formats.report import Report
from cran_gym.scenario.data_options import ChannelSpec

MEANINGS = {
    "amplitude": "amplitudes without a phase",
    "gain": "mean power gains",
    "gain_db": "mean gains in dB",
    "loss": "linear path losses",
    "loss_db": "path losses in dB",
}
# No typical link of a radio network loses more. Amplitudes that would are likelier to be power gains.
MAX_USUAL_LOSS_DB = 140
# No gain in dB is closer to 0 than the first, unless it is normalised, and none is further than the second.
DECIBEL_RANGE = (10, 400)
_NAMES_DECIBELS = re.compile(r"(?<![a-z])db|dbm?$")
_NAMES_GAIN = re.compile("gain|beta|lsf|large_?scale|snr|rsrp|rss|pow")
_NAMES_LOSS = re.compile("loss|atten|(?<![a-z])pl(?![a-z])")
# "Gain" alone is also said of amplitudes.
_NAMES_POWER = re.compile("beta|lsf|large_?scale|snr|rsrp|rss|pow|loss|atten|(?<![a-z])pl(?![a-z])")
_NAMES_AMPLITUDE = re.compile("ampl|mag|abs|sqrt")


def quantity_of(array: LoadedArray, is_complex: bool, spec: ChannelSpec, report: Report) -> str:
    """What the array holds, as a key of `MEANINGS`: the option `values`, or else a guess, which is noted."""
    if is_complex and spec.values not in (None, "amplitude"):
        raise report.error(f"`values` is {spec.values!r}, but complex numbers are amplitudes.")
    if is_complex or spec.values:
        return spec.values or "amplitude"
    nonzero = array.values[np.isfinite(array.values) & (array.values != 0)]
    guess = _guess(array.name.lower(), nonzero, spec.gain_db)
    others = ", ".join(f'"{name}" for {meaning}' for name, meaning in MEANINGS.items() if name != guess)
    parts = " For the two parts of complex numbers, name their axis `complex`, or set the option `imaginary`."
    report.note(
        f"the values are real, and are taken as {MEANINGS[guess]}. Set the option `values` to "
        f'"{guess}" to confirm that, or to {others}.{parts if guess == "amplitude" else ""}'
    )
    return guess


def _guess(name: str, values: np.ndarray, gain_db: float) -> str:
    """Amplitudes, unless the numbers or the name rule that out. A "path loss" is as often a gain, so numbers decide."""
    if not values.size:
        return "amplitude"
    typical = float(np.median(values))
    says_gain = _NAMES_GAIN.search(name) and not _NAMES_LOSS.search(name)
    says_decibels = _NAMES_DECIBELS.search(name) and np.abs(values).max() > 1
    if says_decibels or (values.min() < -DECIBEL_RANGE[0] and (says_gain or values.max() < 0)):
        return "gain_db" if says_gain or typical < 0 else "loss_db"
    if values.min() < 0:
        return "gain_db" if _NAMES_POWER.search(name) else "amplitude"
    fits_amplitudes = 10 ** (-MAX_USUAL_LOSS_DB / 20) <= typical * 10 ** (gain_db / 20) < DECIBEL_RANGE[0]
    if _NAMES_AMPLITUDE.search(name) or (fits_amplitudes and not _NAMES_POWER.search(name)):
        return "amplitude"
    if says_gain or typical < DECIBEL_RANGE[0]:
        return "gain"
    return "loss_db" if typical < DECIBEL_RANGE[1] else "loss"


def power_gains(values: np.ndarray, quantity: str, report: Report) -> np.ndarray:
    """Linear power gains, in the shape of `values`, from any quantity in `MEANINGS` but amplitudes."""
    if not quantity.endswith("_db"):
        if (values < 0).any():
            raise report.error(f"{MEANINGS[quantity]} cannot be negative. Check the option `values`.")
        return values if quantity == "gain" else 1 / values
    known = np.abs(values[np.isfinite(values)])
    if (known == 0).any() and known.any() and known[known > 0].min() > 3 * DECIBEL_RANGE[0]:
        raise report.error("0 dB is far from its other values. Write NaN where there is no link.")
    return 10 ** ((values if quantity == "gain_db" else -values) / 10)
