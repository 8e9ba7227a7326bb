"""How the user spelt the values that have units. Tables answer in those units, and some spellings draw a warning."""

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction

from corrq_cli.core.errors import InputError
from corrq_cli.core.shown_units import TypedValue, Unit, usual_unit
from corrq_cli.core.units import SECOND, Kind, short_name
from corrq_cli.core.wording import listed, quoted
from corrq_cli.inputs.quantities import measure

_VALUE = re.compile(
    r"(?<![^\s,:;=<>@'\"])(\d[\d.]*(?:[eE][+-]?\d+)?|\.\d+) ?"
    r"(?![eE][+-]?\d)((?:/ ?(?:[\d.]+ ?)?)?[^\W\d_]+(?:/[^\W\d_]+)?)(?![^\s,:;@'\"])"
)
_BYTES_TO_TC = re.compile(r"([kmgt]?)b(ps)?")
MOST_NAMED = 3


def _values_in(texts: Iterable[str]) -> list[tuple[str, str]]:
    """Each number that has a unit, and the unit. That of 100/30min is /30min."""
    return list(dict.fromkeys(found for text in texts for found in _VALUE.findall(text)))


def _spelt_out(unit: re.Match[str], base: str, per_second: bool) -> str:
    """A unit that is bytes to tc, in this base and beyond doubt."""
    return unit[1].upper().replace("K", "k") + base + "/s" * per_second


def _shown(unit: str, kind: Kind, worth: Fraction) -> Unit:
    """A typed unit as a table spells it."""
    if kind is Kind.TIME:
        return Unit(short_name(unit), float(worth))
    if unclear := _BYTES_TO_TC.fullmatch(unit):
        return Unit(_spelt_out(unclear, "bit", per_second=kind is Kind.LINK_RATE), float(worth))
    usual = usual_unit(float(worth), kind)
    is_short_for_it = kind is not Kind.RATE and usual.worth == worth and not unit.endswith("bps")
    return usual if is_short_for_it else Unit(unit.replace(" ", ""), float(worth))


def typed_values(texts: Iterable[str]) -> Iterator[TypedValue]:
    """The values with units in these texts, each as every kind that it could be."""
    for number, unit in _values_in(texts):
        for kind in (Kind.RATE,) if unit.startswith("/") else (Kind.TIME, Kind.RATE, Kind.SIZE, Kind.LINK_RATE):
            try:
                value, worth = (measure(own + unit).worth(kind, SECOND) for own in (number, "1"))
            except InputError:
                continue
            yield TypedValue(kind, float(value), _shown(unit, kind, worth))


def doubt_of_bits(texts: Iterable[str]) -> str | None:
    """The warning for units such as kb and mbps, which are bits here and bytes to Linux's tc."""
    found = [(number, match) for number, unit in _values_in(texts) if (match := _BYTES_TO_TC.fullmatch(unit))]
    if not found:
        return None
    named = [quoted(number + unit[0]) for number, unit in found[:MOST_NAMED]]
    number, unit = found[0]
    as_bytes, as_bits = (number + _spelt_out(unit, base, per_second=bool(unit[2])) for base in ("B", "bit"))
    return (
        f"{listed(named)} {'is' if len(named) == 1 else 'are'} read as bits, where tc would read bytes; "
        f"write {as_bytes} for bytes, or {as_bits} for bits"
    )
