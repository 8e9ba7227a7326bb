"""What a number with a unit is worth in a run, or in one of its rows."""

from fractions import Fraction
from typing import NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.core.interface import LINK_RATE, TIME_UNIT
from corrq_cli.core.parameters import Number
from corrq_cli.core.units import Kind, TimeUnit, is_time_unit
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.quantities import Measure
from corrq_cli.inputs.values import Numbers, Ranges, Values

_EXAMPLES = {Kind.SIZE: "1500B or 12000bit", Kind.WORK: "500kB or 400us", Kind.TIME: f"125us (or name the {TIME_UNIT})"}


class Context(NamedTuple):
    """What the meaning of a number with a unit depends on."""

    clock: TimeUnit | None = None
    asked: Kind = Kind.TIME
    work: Kind = Kind.TIME

    def worth(self, measure: Measure, kind: Kind) -> Fraction:
        if kind is Kind.WORK and self.work is Kind.TIME and measure.unit and not is_time_unit(measure.unit):
            raise InputError(f"{quoted(measure.text)} is not a time; for a size, add {LINK_RATE}")
        return measure.worth({Kind.ASKED: self.asked, Kind.WORK: self.work}.get(kind, kind), self.clock)


def check_limit(parameter: Number, largest: float) -> None:
    if parameter.limit is not None and largest > parameter.limit:
        raise InputError(f"{largest:,.0f} is beyond the limit of {parameter.limit:,}")


def one_number(parameter: Number, cell: Measure, context: Context) -> float:
    """The value of one row's cell."""
    value = context.worth(cell, parameter.kind)
    if parameter.kind is Kind.WHOLE and value.denominator != 1:
        raise InputError(f"{quoted(cell.text)} is not a whole number")
    check_limit(parameter, float(value))
    return float(value)


def swept_numbers(parameter: Number, given: Ranges | Numbers, context: Context, clock_named: bool) -> Values:
    """The values of a parameter that holds for all the rows, or is swept."""

    def worth(measure: Measure) -> Fraction:
        value = context.worth(measure, parameter.kind)
        unclear = parameter.kind is Kind.SIZE or (context.clock is not None and not clock_named)
        if parameter.kind is Kind.WORK:
            unclear = context.work is Kind.SIZE
        if parameter.needs_unit and unclear and value and not measure.unit:
            raise InputError(f"{quoted(measure.text)} needs a unit, as in {_EXAMPLES[parameter.kind]}")
        return value

    values = given if isinstance(given, Numbers) else given.values(worth, parameter.kind is Kind.WHOLE)
    check_limit(parameter, values.largest)
    return values
