"""The keys of a network file or of a link's flows, as the parameters that --set, --solve and sheets name."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Protocol

from corrq_cli.core.disciplines import DISCIPLINES
from corrq_cli.core.errors import InputError, OverwriteError, RowError
from corrq_cli.core.parameters import ANY, FROM_ONE, POSITIVE, Number, OneOf, Parameter, Repeats, Text
from corrq_cli.core.points import Point
from corrq_cli.core.units import Kind
from corrq_cli.inputs.entries import LIMITS, TWINS, InModelUnits, Key
from corrq_cli.inputs.flow_lines import PACKET_RATE
from corrq_cli.models.shared import as_typed


@contextmanager
def costing_the_row() -> Iterator[None]:
    """Let a description that one row's keys have made senseless cost that row alone."""
    try:
        yield
    except OverwriteError:
        raise
    except InputError as error:
        raise RowError(str(error)) from error


class Keyed(Protocol):
    """A description that has keys."""

    def key(self, text: str) -> Key: ...

    def kind_of(self, key: Key) -> Kind: ...


class Keys:
    """Those that have been named so far."""

    def __init__(self, description: Keyed, are_described: bool = True) -> None:
        """`are_described` says that the model's sentences give their values."""
        self._description, self._is_echoed = description, not are_described
        self._named: dict[Parameter, Key] = {}

    def _twin(self, name: str, key: Key) -> Number | None:
        """The parameter that takes this one's values if their unit is of another kind."""
        start, _, typed = name.rpartition(".")
        if typed not in TWINS:
            return None
        twin = self.parameter(f"{start}.{TWINS[typed] if key.field == typed else PACKET_RATE}")
        return twin if isinstance(twin, Number) else None

    def parameter(self, name: str) -> Parameter:
        """Raises InputError if there is no such key."""
        key = self._description.key(name)
        kind = self._description.kind_of(key)
        parameter: Parameter
        if kind is not Kind.TEXT:
            parameter = Number(
                name,
                "",
                kind=kind,
                domain=FROM_ONE if kind is Kind.WHOLE else ANY if key.field == "priority" else POSITIVE,
                limit=LIMITS.get(key.field),
                is_resource=key.field in ("buffer", "buffer_bytes", "servers"),
                with_unit=self._twin(name, key),
            )
        elif key.field == "discipline":
            parameter = Text(name, "", parse=OneOf({word: word for word in DISCIPLINES}), choices=tuple(DISCIPLINES))
        else:
            repeats = Repeats.SWEEP if key.field in ("route", "traffic") else Repeats.SWEEP_WITH_RANGES
            parameter = Text(name, "", parse=as_typed, repeats=repeats)
        parameter = replace(parameter, is_echoed=self._is_echoed)
        self._named[parameter] = key
        return parameter

    def changes(self, point: Point) -> dict[Key, Any]:
        """The values that a point gives them."""
        return {
            key: InModelUnits(point[parameter]) if isinstance(parameter, Number) else point.values[parameter]
            for parameter, key in self._named.items()
            if parameter in point
        }
