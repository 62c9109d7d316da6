"""Which columns of a site list hold the position and the powers, and in which units."""

import re
from collections.abc import Collection

from cran_gym.readers.formats.cells import name_key, name_words
from cran_gym.readers.formats.table import Table
from cran_gym.scenario.data_options import SiteSpec

_LENGTH = r"(?:in)?(?:m|km|ft|feet|met(?:er|re)s)?"
_OWNER = r"(?:site|cell|tower|gps|geo)?"
_ANGLE = r"(?:wgs84|etrs89|nad83|gda94)?(?:dd|dec|decimal)?(?:deg|degrees?|[nsew])?"
_POWER = r"(?:in)?(?:[mkuμ]?w|(?:milli|kilo)?watts?|dbm|dbw)?"
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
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
GEOGRAPHIC = ("latitude", "longitude")
PLANAR = ("x", "y")
LISTING_ADVICE = "The options `latitude` and `longitude` each take a list: degrees, minutes, seconds, hemisphere."
METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}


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
        advice = f" {LISTING_ADVICE}" if role in GEOGRAPHIC else ""
        raise table.header_error(f"{table.describe(found)} could each be {role}. Set the option `{role}`.{advice}")
    return found[0] if found else None


def metres_per_unit(name: str) -> float | None:
    """What the unit in a name such as "Y (km)" or "Y (km) north" is worth, if there is one."""
    words = name_words(name)[-1:] + name_words(" ".join(_BRACKETED.findall(name)))
    return next((METRES[word] for word in words if word in METRES), None)
