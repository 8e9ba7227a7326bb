"""Points on their way from the user's units into a model's."""

from typing import Any

import numpy as np

from corrq_cli.core.amounts import Amounts
from corrq_cli.core.interface import BARE_TIME, CELL_SIZE, LINK_RATE, MODEL_SECONDS, OF, SLOT, TIME_UNIT
from corrq_cli.core.parameters import Number, Parameter, work_kind
from corrq_cli.core.points import Points
from corrq_cli.core.units import BITS_PER_BYTE, Kind, Quantity, Scale


def scale_of(typed: Points) -> Scale:
    clock = typed.get(TIME_UNIT, None)
    scale = Scale(clock, asked=typed.get(OF, Quantity.DELAY).kind, work=work_kind(typed))
    if clock and SLOT in typed:
        return scale._replace(model_seconds=typed[SLOT] * clock.seconds)
    if clock and CELL_SIZE in typed and LINK_RATE in typed:
        return scale._replace(model_seconds=BITS_PER_BYTE * typed[CELL_SIZE] / typed[LINK_RATE])
    return scale


def in_model_units(typed: Points, scale: Scale) -> Points:
    def converted(parameter: Parameter, value: Any) -> Any:
        if isinstance(parameter, Number):
            return scale.to_model(value, parameter.kind)
        return value.in_model_units(scale) if isinstance(value, Amounts) else value

    values = {p: converted(p, value) for p, value in typed.values.items() if p != TIME_UNIT}
    if scale.clock:
        values[BARE_TIME] = scale.to_model(np.ones(typed.count), Kind.TIME)
        values[MODEL_SECONDS] = np.ones(typed.count) * scale.model_seconds
    return Points(values, typed.count)
