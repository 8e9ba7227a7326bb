"""What --solve is asked for."""

import math
from typing import NamedTuple

from corrq_cli.core.columns import Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Number
from corrq_cli.core.units import Kind
from corrq_cli.sweep.context import Context
from corrq_cli.sweep.request import Relation, SolveSettings

_LOWER_LIMITS = (Relation.AT_LEAST, Relation.ABOVE)


class Aim(NamedTuple):
    """A goal in the units of one row."""

    value: float
    low: float
    high: float


class Goal(NamedTuple):
    parameter: Number
    column: Column
    settings: SolveSettings

    @property
    def whole(self) -> bool:
        return self.parameter.kind is Kind.WHOLE

    @property
    def is_lower_limit(self) -> bool:
        """Whether the column must be at least the target. `=` asks for the target or better."""
        relation = self.settings.target.relation
        return self.column.more_is_better if relation is Relation.AS_GOOD else relation in _LOWER_LIMITS

    @property
    def is_strict(self) -> bool:
        """Whether a column that equals the target misses it."""
        return self.settings.target.relation in (Relation.BELOW, Relation.ABOVE)

    def _range(self, context: Context) -> tuple[float, float]:
        parameter, limit = self.parameter, self.parameter.limit or math.inf
        if self.settings.between is None:
            if parameter.kind is Kind.ANGLE:
                return -math.pi, math.pi
            return parameter.domain.low, min(parameter.domain.high, limit)
        try:
            low, high = (float(context.worth(end, parameter.kind)) for end in self.settings.between)
        except InputError as error:
            raise InputError(f"{Option.BETWEEN}: {error}") from error
        if low >= high:
            raise InputError(f"{Option.BETWEEN} should be LO:HI, with LO below HI")
        return (math.ceil(low), math.floor(min(high, limit))) if self.whole else (low, min(high, limit))

    def stand_in(self, context: Context) -> float:
        """A value within the range, for questions about a row that come before the search."""
        low, high = self._range(context)
        return min(max(1.0 if self.whole else 0.5, low), high)

    def aim(self, context: Context) -> Aim:
        try:
            value = float(context.worth(self.settings.target.value, self.column.kind))
        except InputError as error:
            raise InputError(f"{Option.TARGET} {self.column.name}: {error}") from error
        return Aim(value, *self._range(context))
