"""What --solve is asked for."""

import math
from typing import NamedTuple

from corrq_cli.core.columns import Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Number
from corrq_cli.core.requirement import Requirement
from corrq_cli.core.units import Kind
from corrq_cli.inputs.quantities import Measure
from corrq_cli.sweep.context import Context
from corrq_cli.sweep.request import Relation, Target

_LOWER_LIMITS = (Relation.AT_LEAST, Relation.ABOVE)


class Aim(NamedTuple):
    """A goal in the units of one row."""

    value: float
    low: float
    high: float


class Goal(NamedTuple):
    """One target, on a column of the run."""

    parameter: Number
    column: Column
    target: Target
    between: tuple[Measure, Measure] | None

    @property
    def whole(self) -> bool:
        return self.parameter.kind is Kind.WHOLE

    @property
    def is_lower_limit(self) -> bool:
        """Whether the column must be at least the target. `=` asks for the target or better."""
        relation = self.target.relation
        return self.column.more_is_better if relation is Relation.AS_GOOD else relation in _LOWER_LIMITS

    @property
    def is_strict(self) -> bool:
        """Whether a column that equals the target misses it."""
        return self.target.relation in (Relation.BELOW, Relation.ABOVE)

    @property
    def condition(self) -> str:
        """Such as "p99 <= 5ms"."""
        sign = (">" if self.is_lower_limit else "<") + "=" * (not self.is_strict)
        return f"{self.column.name} {sign} {self.target.value.text.strip()}"

    def requirement(self, target: float) -> Requirement:
        """The goal, where its target is worth so much."""
        return Requirement(self.column, target, self.is_lower_limit, self.is_strict)

    def _range(self, context: Context) -> tuple[float, float]:
        parameter, limit = self.parameter, self.parameter.limit or math.inf
        if self.between is None:
            if parameter.kind is Kind.ANGLE:
                return -math.pi, math.pi
            return parameter.domain.low, min(parameter.domain.high, limit)
        try:
            low, high = (float(context.worth(end, parameter.kind)) for end in self.between)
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
            value = float(context.worth(self.target.value, self.column.kind))
        except InputError as error:
            raise InputError(f"{Option.TARGET} {self.column.name}: {error}") from error
        return Aim(value, *self._range(context))
