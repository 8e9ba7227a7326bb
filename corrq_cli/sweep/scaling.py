"""Points on their way from the user's units and terms into a model's."""

from typing import Any

import numpy as np

from corrq_cli.core.amounts import Amounts
from corrq_cli.core.interface import BARE_TIME, CELL_SIZE, LINK_RATE, MODEL_SECONDS, OF, SLOT, TIME_UNIT
from corrq_cli.core.model import Model
from corrq_cli.core.parameters import Number, Parameter, work_kind
from corrq_cli.core.points import Points
from corrq_cli.core.units import BITS_PER_BYTE, Kind, Quantity, Scale


def _without_synonyms(typed: Points) -> Points:
    return Points({p.synonym_of or p: value for p, value in typed.values.items()}, typed.count)


def scale_of(typed: Points) -> Scale:
    typed = _without_synonyms(typed)
    clock = typed.get(TIME_UNIT, None)
    scale = Scale(clock, asked=typed.get(OF, Quantity.DELAY).kind, work=work_kind(typed))
    if clock and SLOT in typed:
        return scale._replace(model_seconds=typed[SLOT] * clock.seconds)
    if clock and CELL_SIZE in typed and LINK_RATE in typed:
        return scale._replace(model_seconds=BITS_PER_BYTE * typed[CELL_SIZE] / typed[LINK_RATE])
    return scale


def for_model(model: Model, typed: Points, scale: Scale) -> Points:
    """The points in the model's units and in its own terms."""

    def converted(parameter: Parameter, value: Any) -> Any:
        if isinstance(parameter, Number):
            return scale.to_model(value, parameter.kind)
        return value.in_model_units(scale) if isinstance(value, Amounts) else value

    values = {p: converted(p, value) for p, value in _without_synonyms(typed).values.items() if p != TIME_UNIT}
    if scale.clock:
        values[BARE_TIME] = scale.to_model(np.ones(typed.count), Kind.TIME)
        values[MODEL_SECONDS] = np.ones(typed.count) * scale.model_seconds
    return model.restated(Points(values, typed.count))
