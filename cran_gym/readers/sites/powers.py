"""A site list's power columns, in watts."""

import re

import numpy as np

from cran_gym.readers.formats.cells import name_key, name_words, tidy
from cran_gym.readers.formats.table import Cells, Table
from cran_gym.readers.sites.columns import POWER_FIELDS, find_role
from cran_gym.scenario.data_options import SiteSpec

# The watts in one unit, or at 0 dB. Names are often all in capitals, and no RRH has megawatts, so "MW" is mW too.
WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "kw": 1e3, "dbm": 1e-3, "dbw": 1.0, "dbk": 1e3}
SPELLINGS = {"watt": "w", "milliwatt": "mw", "microwatt": "uw", "μw": "uw", "kilowatt": "kw", "dbmw": "dbm"}
_UNIT = "|".join(sorted([*WATTS, *SPELLINGS], key=len, reverse=True))
_LETTERS = re.compile(r"[^\W\d_]+")
# A unit is a word of its own, or is joined to a word for the power, as in "txpowerdbm" or "PmaxInW".
_UNIT_WORD = re.compile(
    rf"(?:\w*?(?:power|pwr|pow|max|static|eirp|erp|leistung|puissance|tx)|p(?!w$))?(?:in)?({_UNIT})s?"
)
_OTHER_UNIT = re.compile(r"db\w{0,3}|[gnp]w|[km]?(?:va|wh|v)|hp|(?:mega|nano)watts?")
_DENSITY = re.compile(r"(?:/|(?<![a-z])per)[ _]?[\d.]* ?(?:[kmg]?hz|re|p?rb|subcarrier|sc|c?m2)(?![a-z])")
# Such as "dB(W)", "d_bm" or "k W".
_SPLIT_UNIT = re.compile(r"(?<![a-z])(?:d[ _]?b[ _(-]?(?:mw?|w)|[mkuμ][ _]w)(?![a-z])")
# Such as "(0.1 dBm)" or "[x10 W]".
_SCALED = re.compile(rf"[(\[] *x? ?\d[\d.,/]* ?(?:{_UNIT}) *[)\]]")
_BRACKETED_WORD = re.compile(r"[(\[] *([^\W\d_]+|%) *[)\]]")
# What brackets may hold that is no unit.
QUALIFIERS = {"max", "maximum", "peak", "mean", "avg", "total", "nominal", "rated", "static", "tx", "eirp", "erp", "dl"}
UNIT_ADVICE = 'Add the unit to its name, or set the option `power_unit` to "W", "mW", "kW", "dBm" or "dBW"'


def read_powers(table: Table, spec: SiteSpec, rows: np.ndarray) -> dict[str, np.ndarray]:
    """The chosen rows' values of each power column, unless it is empty and was not asked for."""
    columns = {field: at for field in POWER_FIELDS if (at := find_role(table, spec, field)) is not None}
    all_cells = table.read(list(columns.values())) if columns else {}
    powers = {}
    units = set()
    for field, column in columns.items():
        name, text, lines = all_cells[column]
        cells = Cells(name, [text[row] for row in rows], [lines[row] for row in rows])
        if getattr(spec, field) is None and np.isnan(table.numbers(cells)).all():
            continue
        # The name in `cells` is cut short for messages.
        whole_name = table.names[column] if table.names else ""
        if field == "efficiency":
            powers[field] = _fractions(table, cells, whole_name)
        else:
            unit = _unit(table, spec, field, cells, whole_name)
            units.add(unit)
            powers[field] = _watts(table, field, cells, unit)
    if spec.power_unit and spec.power_unit.lower() not in units:
        raise table.header_error("`power_unit` is set, but no power column that is read lacks a unit of its own.")
    likely = {at for at, name in enumerate(table.names) if {"power", "efficiency"} & set(name_words(name))}
    unused = sorted(likely - {columns[field] for field in powers})
    # A user who has set one of the power options has thought about these columns, and is not told again.
    if unused and all(getattr(spec, field) is None for field in POWER_FIELDS):
        advice = f"The options {', '.join(POWER_FIELDS)} each take a column's name."
        table.note(f"{table.describe(unused)} is not used, being empty or of unknown meaning. {advice}")
    return powers


def _fractions(table: Table, cells: Cells, name: str) -> np.ndarray:
    values = table.numbers(cells)
    if ("%" in name or "pct" in name_key(name) or "percent" in name_key(name)) and values.max() > 1:
        values /= 100
    table.refuse(cells, ~((values > 0) & (values <= 1)), "is not a fraction above 0 and at most 1.")
    return values


def _unit(table: Table, spec: SiteSpec, field: str, cells: Cells, name: str) -> str:
    """The key of `WATTS` that stands anywhere in the column's name, or else in the option `power_unit`."""
    text = _SPLIT_UNIT.sub(lambda match: "".join(_LETTERS.findall(match[0])), tidy(name).lower())
    words = _LETTERS.findall(text)
    found = _units_among(words) or _units_among(name_words(name))
    if _DENSITY.search(text):
        raise table.header_error(f"{cells.name!r} is a density. Give each RRH's whole power.")
    if found and ("db" in words or _SCALED.search(text)):
        raise table.header_error(f"{cells.name!r} is in no known unit of power. Convert it to W or dBm.")
    if len(found) > 1:
        raise table.header_error(f"{cells.name!r} names {len(found)} units. Leave one in its name.")
    if found:
        return found.pop()
    if spec.power_unit:
        return spec.power_unit.lower()
    unknown = [*filter(_OTHER_UNIT.fullmatch, words), *sorted(set(_BRACKETED_WORD.findall(text)) - QUALIFIERS)]
    if unknown:
        raise table.header_error(f"{unknown[0]!r} in {cells.name!r} is no known unit of power. {UNIT_ADVICE}.")
    if getattr(spec, field) is None:
        raise table.header_error(f"{cells.name!r} may be in W or dBm. {UNIT_ADVICE}. `{field}` = false ignores it.")
    table.note(f"{cells.name!r} names no unit, and is taken as watts. {UNIT_ADVICE}.")
    return "w"


def _units_among(words: list[str]) -> set[str]:
    return {SPELLINGS.get(match[1], match[1]) for word in words if (match := _UNIT_WORD.fullmatch(word[-60:]))}


def _watts(table: Table, field: str, cells: Cells, unit: str) -> np.ndarray:
    """A column of powers in `unit`, as watts for the scenario field `field`."""
    values = table.numbers(cells)
    if unit.startswith("db"):
        values = 10 ** (np.clip(values + 10 * np.log10(WATTS[unit]), -1000, 1000) / 10)
    else:
        values *= WATTS[unit]
    if field == "max_power_w":
        table.refuse(cells, ~(values > 0), "is not a power above 0.")
    else:
        table.refuse(cells, ~(values >= 0), "is not a power of 0 or more.")
    return values
