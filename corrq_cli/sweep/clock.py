"""Whether a run has physical units, and so a unit of time."""

from collections.abc import Iterable

from corrq_cli.core.interface import ASKING, CELL_SIZE, LINK_RATE, SLOT, Interface
from corrq_cli.core.parameters import Given, Parameter, Text
from corrq_cli.core.units import Kind

_TIMED = (Kind.TIME, Kind.RATE, Kind.WORK)


def may_have_units(parameter: Parameter) -> bool:
    """Whether its values are in the model's own time if they are bare, and physical if they have units."""
    return parameter not in ASKING and (
        parameter.takes_units if isinstance(parameter, Text) else parameter.kind in _TIMED
    )


def counts_in_slots(interface: Interface) -> bool:
    return CELL_SIZE in interface.parameters


def is_physical(interface: Interface, named: Given, with_units: Iterable[Parameter]) -> bool:
    """`with_units` are the parameters of which some value has a unit."""
    if counts_in_slots(interface):
        return LINK_RATE in named or SLOT in named
    return any(parameter.kind is Kind.LINK_RATE or parameter.is_physical for parameter in named) or any(
        isinstance(parameter, Text) or may_have_units(parameter) for parameter in with_units
    )
