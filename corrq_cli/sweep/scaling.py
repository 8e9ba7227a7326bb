"""Points on their way from the user's units into a model's."""

from corrq_cli.core.interface import CELL_SIZE, LINK_RATE, OF, TIME_UNIT
from corrq_cli.core.parameters import Number
from corrq_cli.core.points import Points
from corrq_cli.core.units import Quantity, Scale


def scale_of(typed: Points) -> Scale:
    asked = typed.get(OF, Quantity.DELAY).kind
    if TIME_UNIT in typed and CELL_SIZE in typed and LINK_RATE in typed:
        return Scale.in_cells(typed[TIME_UNIT], typed[CELL_SIZE], typed[LINK_RATE], asked)
    return Scale(typed.get(TIME_UNIT, None), asked=asked)


def in_model_units(typed: Points, scale: Scale) -> Points:
    values = {
        parameter: scale.to_model(value, parameter.kind) if isinstance(parameter, Number) else value
        for parameter, value in typed.values.items()
        if parameter != TIME_UNIT
    }
    return Points(values, typed.count)
