"""Which columns of a site list hold the position and the powers, and in which units."""

import re
from collections.abc import Collection

import numpy as np

from cran_gym.readers.formats.cells import name_key, name_words
from cran_gym.readers.formats.table import Table
from cran_gym.scenario.data_options import SiteSpec

_LENGTH = r"(?:in)?(?:m|km|ft|feet|met(?:er|re)s)?"
_OWNER = r"(?:site|cell|tower|gps|geo)?"
_ANGLE = r"(?:wgs84|etrs89|nad83|gda94)?(?:dd|dec|decimal)?(?:deg|degrees?|[nsew])?"
_POWER = r"(?:in)?(?:w|watts?|mw|kw|dbm|dbw)?"
# Whole names, as `name_key` gives them.
NAMES = {
    "latitude": rf"{_OWNER}(?:lat|latitude|latitud|latitudine|breite|breitengrad){_ANGLE}",
    "longitude": rf"{_OWNER}(?:lon|lng|long|longitude|longitud|longitudine|lange|laenge|langengrad){_ANGLE}",
    "x": rf"(?:(?:pos|position|coord|utm)?x(?:pos|position|coord|coordinate)?|(?:utm)?east(?:ing)?){_LENGTH}",
    "y": rf"(?:(?:pos|position|coord|utm)?y(?:pos|position|coord|coordinate)?|(?:utm)?north(?:ing)?){_LENGTH}",
    "max_power_w": rf"(?:max(?:imum)?(?:tx|transmit)?power|(?:tx|transmit)power|pmax){_POWER}",
    "static_power_w": rf"(?:static|circuit)power{_POWER}",
    "efficiency": r"(?:pa|amplifier)?efficiency(?:pct|percent)?",
}
# Failing those, one word of a name such as "site_lat" is enough.
WORDS = {
    "latitude": {"lat", "latitude"},
    "longitude": {"lon", "lng", "long", "longitude"},
    "x": {"x", "easting"},
    "y": {"y", "northing"},
}
POWER_FIELDS = ("max_power_w", "static_power_w", "efficiency")
GEOGRAPHIC, PLANAR = ("latitude", "longitude"), ("x", "y")
METRES = {"km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_ORDERS_IN_NAMES = {
    "lat,lon": re.compile("lat.*(lon|lng)"),
    "lon,lat": re.compile("(lon|lng).*lat"),
    "x,y": re.compile("xy"),
}


def order_in_name(name: str) -> str | None:
    """What a name such as "lon_lat" says of the pairs below it."""
    return next((order for order, pattern in _ORDERS_IN_NAMES.items() if pattern.search(name_key(name))), None)


def find_role(table: Table, spec: SiteSpec, role: str, skipped: Collection[int] = ()) -> int | None:
    """The column that the spec names for `role`, or else the only one whose name fits."""
    if (wanted := getattr(spec, role)) is not None:
        return None if wanted is False else table.find(wanted)
    names = [(at, name) for at, name in enumerate(table.names) if at not in skipped]
    found = [at for at, name in names if re.fullmatch(NAMES[role], name_key(name))]
    found = found or [at for at, name in names if WORDS.get(role, set()) & set(name_words(name))]
    if len(found) > 1:
        found = [at for at in found if at in table.value_columns] or found
    if len(found) > 1:
        raise table.error(table.header_line, f"{table.describe(found)} could each be {role}. Set the option `{role}`.")
    return found[0] if found else None


def in_metres(name: str, values: np.ndarray) -> np.ndarray:
    return values * METRES.get(_last_word(name), 1.0)


def has_length_unit(name: str) -> bool:
    return _last_word(name) in ("m", "metres", "meters", *METRES)


def _last_word(name: str) -> str:
    return (name_words(name) or [""])[-1]


def in_field_units(field: str, name: str, values: np.ndarray) -> np.ndarray:
    """Watts, or a fraction for the efficiency, going by the unit in the column's name."""
    key = name_key(name)
    if field == "efficiency":
        return values / 100 if ("%" in name or key.endswith(("pct", "percent"))) and values.max() > 1 else values
    if key.endswith(("dbm", "dbw")):
        return 10 ** (np.clip(values - 30 * key.endswith("dbm"), -1000, 1000) / 10)
    return values * (1e-3 if key.endswith("mw") else 1e3 if key.endswith("kw") else 1.0)


def has_power_unit(name: str) -> bool:
    return name_key(name).endswith(("w", "watt", "watts", "dbm"))
