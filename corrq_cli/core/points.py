"""Parameter points, as models get them."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, overload

import numpy as np

from corrq_cli.core.interface import ASKING
from corrq_cli.core.parameters import Number, Parameter, Text, Value
from corrq_cli.numerics.special import Array

Other = TypeVar("Other")


class _Values:
    """Values by parameter. One that was not given is absent."""

    def __init__(self, values: Mapping[Parameter, Any]) -> None:
        self.values = values

    def __contains__(self, parameter: Parameter) -> bool:
        return parameter in self.values

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self.values)

    def __len__(self) -> int:
        return len(self.values)


class Point(_Values):
    """One point."""

    @overload
    def __getitem__(self, parameter: Number) -> float: ...
    @overload
    def __getitem__(self, parameter: Text[Value]) -> Value: ...
    def __getitem__(self, parameter: Parameter) -> Any:
        return self.values[parameter]

    @overload
    def get(self, parameter: Number, otherwise: Other) -> float | Other: ...
    @overload
    def get(self, parameter: Text[Value], otherwise: Other) -> Value | Other: ...
    def get(self, parameter: Parameter, otherwise: Any) -> Any:
        return self.values.get(parameter, otherwise)

    @property
    def identity(self) -> tuple[tuple[Parameter, Any], ...]:
        """Which queue it is, whatever is asked of it: a key under which its solution can be kept."""
        return tuple((parameter, value) for parameter, value in self.values.items() if parameter not in ASKING)

    def as_batch(self) -> "Points":
        return Points({p: np.array([v]) if isinstance(p, Number) else v for p, v in self.values.items()}, 1)


class Points(_Values):
    """A batch of points. A number is an array with a value for each; any other value is one that they all share."""

    def __init__(self, values: Mapping[Parameter, Any], count: int) -> None:
        super().__init__(values)
        self.count = count

    @overload
    def __getitem__(self, parameter: Number) -> Array: ...
    @overload
    def __getitem__(self, parameter: Text[Value]) -> Value: ...
    def __getitem__(self, parameter: Parameter) -> Any:
        return self.values[parameter]

    @overload
    def get(self, parameter: Number, otherwise: None) -> Array | None: ...
    @overload
    def get(self, parameter: Number, otherwise: float | Array) -> Array: ...
    @overload
    def get(self, parameter: Text[Value], otherwise: Other) -> Value | Other: ...
    def get(self, parameter: Parameter, otherwise: Any) -> Any:
        if parameter in self.values:
            return self.values[parameter]
        return np.full(self.count, otherwise) if isinstance(parameter, Number) and otherwise is not None else otherwise

    def point(self, row: int) -> Point:
        return Point({p: float(v[row]) if isinstance(p, Number) else v for p, v in self.values.items()})

    def each(self) -> list[Point]:
        return [self.point(row) for row in range(self.count)]

    def with_values(self, values: Mapping[Parameter, Any]) -> "Points":
        return Points({**self.values, **values}, self.count)

    def take(self, rows: Array) -> "Points":
        """The points with these indices."""
        return Points({p: v[rows] if isinstance(p, Number) else v for p, v in self.values.items()}, len(rows))
