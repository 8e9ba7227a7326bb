"""Warnings that a question may not be the one that was meant."""

import numpy as np

from corrq_cli.core.amounts import Amounts, Matrix
from corrq_cli.core.interface import ASKING, TIME_UNIT
from corrq_cli.core.parameters import Given, Parameter
from corrq_cli.core.points import Points
from corrq_cli.core.units import SECOND, Kind
from corrq_cli.core.wording import listed
from corrq_cli.numerics.special import Array

FAINT_LOAD = 0.002
"""Rates per second that are read per minute or per hour give a load below this, as a rule."""
MANY = 100
"""Hardly anyone counts so many packets per millisecond, and everyone does per second."""


def _bare_rates(typed: Points, bare: Given) -> dict[Parameter, float]:
    """The largest value of each rate that has no unit."""
    found = {p: float(np.max(typed.values[p])) for p in typed if p in bare and p.kind is Kind.RATE}
    for parameter, value in typed.values.items():
        if isinstance(value, Matrix) and parameter in bare:
            found[parameter] = float(np.abs(value.values).max())
    return found


def _has_units_of_its_own(typed: Points, bare: Given) -> bool:
    """Whether something in the run does not follow the unit of time."""
    return any(
        parameter.kind is Kind.LINK_RATE
        or (isinstance(value, Amounts) and value.kind is not Kind.NUMBER)
        or (parameter.kind is Kind.TIME and parameter not in bare and parameter not in ASKING)
        for parameter, value in typed.values.items()
    )


def of_bare_rates(typed: Points, bare: Given, loads: Array) -> list[str]:
    """The unit of time is that of bare rates too. This warns where they look like rates per second all the same."""
    clock, rates = typed.get(TIME_UNIT, SECOND), _bare_rates(typed, bare)
    if clock == SECOND or not rates or not _has_units_of_its_own(typed, bare):
        return []
    if clock.seconds < 1:
        is_absurd = max(rates.values()) >= MANY or bool((loads >= 1).all())
    else:
        is_absurd = bool((loads < FAINT_LOAD).all())
    names = listed([str(parameter) for parameter in rates])
    warning = (
        f"with {TIME_UNIT.set_to(clock)}, the bare numbers of {names} are read per {clock}; "
        f"give each its unit, as 100/s or 100/{clock}"
    )
    return [warning] if is_absurd else []
