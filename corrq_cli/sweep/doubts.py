"""Warnings that a question may not be the one that was meant."""

from collections.abc import Mapping, Sequence

import numpy as np

from corrq_cli.core.amounts import Amounts, Matrix
from corrq_cli.core.ccdf.base import tail_level
from corrq_cli.core.columns import ABANDONED, CDF, LOSS, MEAN_DELAY, MEAN_WAIT, P_NO_WAIT, SERVICE_LEVEL, TAIL, Column
from corrq_cli.core.interface import ANSWER_WITHIN, ASKING, AT, OF, TIME_UNIT
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Given, Parameter
from corrq_cli.core.points import Points
from corrq_cli.core.units import SECOND, Kind, Quantity
from corrq_cli.core.wording import listed
from corrq_cli.numerics.special import Array

FAINT_LOAD = 0.002
"""Rates per second that are read per minute or per hour give a load below this, as a rule."""
MANY = 100
"""Hardly anyone counts so many packets per millisecond, and everyone does per second."""
MANY_UNSERVED = 0.05
"""A share of the arrivals that a result about the others should not pass over."""
FAR_UNDER_SERVICE = 0.4
"""Of the mean service. Only a third of exponential services end so soon, which is nobody's aim."""
_UNSERVED = {LOSS: "are lost", ABANDONED: "give up"}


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


def of_counting_the_service(typed: Points, named: Given, values: Mapping[Column, Array]) -> list[str]:
    """The warning for an --at that was probably meant for the wait, where it is taken for the delay by default."""
    if OF in named or AT not in typed or not (MEAN_WAIT in values and MEAN_DELAY in values):
        return []
    services = (values[MEAN_DELAY] - values[MEAN_WAIT])[is_known := ~np.isnan(values[MEAN_DELAY])]
    if not (len(services) and (typed[AT][is_known] < FAR_UNDER_SERVICE * services).all()):
        return []
    return [
        f"{AT} counts the service as well as the wait, and is far under the mean service time; for the wait alone "
        f"give {ANSWER_WITHIN} in its place, or add {OF.set_to(Quantity.WAIT)}"
    ]


def _is_of_the_served(column: Column) -> bool:
    return column.kind in (Kind.TIME, Kind.ASKED) or column.subject in (P_NO_WAIT, CDF, TAIL)


def unserved_shares(targets: Sequence[Column]) -> list[Column]:
    """The shares of the arrivals that these targets could be met by not serving."""
    if not (of_the_served := list(filter(_is_of_the_served, targets))) or SERVICE_LEVEL in (c.subject for c in targets):
        return []
    return [share.beside(of_the_served[0]) for share in _UNSERVED if share not in (c.subject for c in targets)]


def of_not_serving(targets: Sequence[Column], values: Mapping[Column, Array]) -> list[str]:
    """Warnings that the solved rows, which have these values, meet their targets by turning many away."""
    warnings, most = [], min(MANY_UNSERVED, *(tail_level(target.percentile or 0) for target in targets))
    for share in unserved_shares(targets):
        if share in values and (worst := float(np.nanmax(values[share], initial=0.0))) > most:
            name = next(target.name for target in targets if _is_of_the_served(target))
            warnings.append(
                f"{name} counts only those who are served, and at this answer {100 * worst:.3g}% "
                f"{_UNSERVED[share.subject]}; to limit that, add such as {Option.TARGET.set_to(f'{share.name}=1%')}"
            )
    return warnings
