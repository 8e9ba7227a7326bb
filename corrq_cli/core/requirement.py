"""What a target of --solve asks of a result."""

from typing import Any, NamedTuple

from corrq_cli.core.columns import Column

ON_TARGET = 1e-9
"""Relative. A result that is this near its target is printed as the target."""


class Requirement(NamedTuple):
    column: Column
    value: float
    is_lower_limit: bool
    is_strict: bool

    def is_met(self, results: Any) -> Any:
        """Whether a result, or each of an array, meets it to the digits that are printed. NaN meets nothing."""
        excess = (self.value - results) if self.is_lower_limit else (results - self.value)
        return excess < 0 if self.is_strict else excess <= ON_TARGET * abs(self.value)
