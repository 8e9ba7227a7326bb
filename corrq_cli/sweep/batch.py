"""Points on their way from the user's units and names into a model's system."""

from functools import cached_property
from typing import Any

import numpy as np

from corrq_cli.core.amounts import Amounts
from corrq_cli.core.interface import BARE_TIME, CELL_SIZE, LINK_RATE, MODEL_SECONDS, OF, SLOT, TIME_UNIT
from corrq_cli.core.layout import Layout
from corrq_cli.core.model import AnyModel
from corrq_cli.core.parameters import Number, Parameter, work_kind
from corrq_cli.core.points import Points
from corrq_cli.core.units import BITS_PER_BYTE, Kind, Quantity, Scale
from corrq_cli.numerics.special import Array


def _without_synonyms(typed: Points) -> Points:
    return Points({p.synonym_of or p: value for p, value in typed.values.items()}, typed.count)


def _scale(named: Points) -> Scale:
    clock = named.get(TIME_UNIT, None)
    scale = Scale(clock, asked=named.get(OF, Quantity.DELAY).kind, work=work_kind(named))
    if clock and SLOT in named:
        return scale._replace(model_seconds=named[SLOT] * clock.seconds)
    if clock and CELL_SIZE in named and LINK_RATE in named:
        return scale._replace(model_seconds=BITS_PER_BYTE * named[CELL_SIZE] / named[LINK_RATE])
    return scale


def _in_model_units(named: Points, scale: Scale) -> Points:
    def converted(parameter: Parameter, value: Any) -> Any:
        if isinstance(parameter, Number):
            return scale.to_model(value, parameter.kind)
        return value.in_model_units(scale) if isinstance(value, Amounts) else value

    values = {p: converted(p, value) for p, value in named.values.items() if p.name != TIME_UNIT.name}
    if scale.clock:
        values[BARE_TIME] = scale.to_model(np.ones(named.count), Kind.TIME)
        values[MODEL_SECONDS] = np.ones(named.count) * scale.model_seconds
    return Points(values, named.count)


class Batch:
    """Points that share their texts and give the same options. Each later form of them is made once, when needed."""

    def __init__(self, model: AnyModel, typed: Points) -> None:
        self.model, self.typed, self.count = model, typed, typed.count
        self._named = _without_synonyms(typed)

    @cached_property
    def scale(self) -> Scale:
        return _scale(self._named)

    @cached_property
    def layout(self) -> Layout:
        return self.model.layout(self._named)

    @cached_property
    def points(self) -> Points:
        """The points in the model's units, and under the names that it knows."""
        return _in_model_units(self._named, self.scale)

    @cached_property
    def system(self) -> Any:
        return self.model.system(self.points)

    def take(self, rows: Array) -> "Batch":
        """The batch of these rows, which are in order."""
        return self if len(rows) == self.count else Batch(self.model, self.typed.take(rows))
