"""Whether options go together, and whether their values make sense. No model has been built by then."""

from collections.abc import Sequence
from functools import partial

from corrq_cli.core.errors import InputError
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import OF, SEED, TIME_UNIT
from corrq_cli.core.model import AnyModel
from corrq_cli.core.parameters import Given, Number, Parameter, is_replaced, refuse_both_ways, without_synonyms
from corrq_cli.core.points import Points
from corrq_cli.numerics.special import Array


def _outside(parameter: Number, values: Array, row: int) -> str:
    return f"{parameter} is {values[row]:.12g}; it must be {parameter.domain}"


def check_domain(parameter: Number, values: Array, faults: Faults) -> None:
    """Mark the rows whose value of a parameter makes no sense."""
    if not (holds := parameter.domain.holds(values)).all():
        faults.invalid(~holds, partial(_outside, parameter, values))


def check_together(model: AnyModel, given: Given) -> None:
    """Raise InputError if these options do not go together. Its message has the names that the user typed."""
    refuse_both_ways(given)
    try:
        model.check(without_synonyms(given))
    except InputError as error:
        message = str(error)
        for name in model.interface.parameters:
            if (old := name.synonym_of) and (name in given or (old.is_older and old not in given)):
                message = message.replace(str(old), str(name))
        raise InputError(message) from None


def check(model: AnyModel, parameters: Sequence[Parameter], typed: Points) -> Faults:
    """Mark the points whose options do not go together, or that have no sensible value for one of these parameters."""
    faults = Faults(typed.count)
    try:
        check_together(model, typed.values)
    except InputError as error:
        faults.invalid(True, str(error))
    for parameter in parameters:
        if parameter not in typed.values:
            # A default is missing only where another column has taken its place, and is empty in this row.
            needs_value = parameter.required or (parameter.default and parameter not in (OF, SEED, TIME_UNIT))
            if needs_value and not is_replaced(parameter, typed):
                faults.invalid(True, f"{parameter} has no value")
        elif isinstance(parameter, Number):
            check_domain(parameter, typed[parameter], faults)
    return faults
