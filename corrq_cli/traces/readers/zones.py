"""Time zones by name. Only the difference between two names in one file matters, so most need not be known."""

import re

ZONE = r"[^\W\d_][^\W\d]*(?:[./ ]{1,2}(?:[^\W\d]+|\([^\W\d]+\))){0,5}"
"""Such as UTC, Europe/Berlin, W. Europe Daylight Time or Mitteleuropäische Sommerzeit."""

_HOURS = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT", "WET"), 0.0),
    **{
        "WEST": 1,
        "BST": 1,
        "CET": 1,
        "CEST": 2,
        "MEZ": 1,
        "MESZ": 2,
        "EET": 2,
        "EEST": 3,
        "MSK": 3,
        "JST": 9,
        "KST": 9,
    },
    **{"ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8},
}
_SUMMER_OF = {"CST": "CDT", "AST": "ADT", "NST": "NDT", "IST": "IDT", "GMT": "IST"}
"""These abbreviations each name several zones, but only one with such a summer time."""
ABBREVIATION = "|".join(sorted({*_HOURS, *_SUMMER_OF, *_SUMMER_OF.values()} - {"Z"}))
"""The words that are taken for a zone even where they could be a column of their own."""


def _winter_name(zone: str) -> str:
    return re.sub("Sommerzeit", "Zeit", re.sub("Daylight|Summer", "Standard", zone))


def hours_ahead(zone: str, of: str) -> float | None:
    """How far one zone's clocks are ahead of another's; None if that is not known."""
    if zone == of:
        return 0.0
    if zone in _HOURS and of in _HOURS:
        return _HOURS[zone] - _HOURS[of]
    if _SUMMER_OF.get(of) == zone or _winter_name(zone) == of:
        return 1.0
    return -1.0 if _SUMMER_OF.get(zone) == of or _winter_name(of) == zone else None
