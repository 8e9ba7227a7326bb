"""The keys of one node or one flow, whether they come from a network file or from the command line."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn, Protocol

from corrq_cli.core.arrivals import Traffic
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.discrete import constant
from corrq_cli.core.errors import InputError
from corrq_cli.core.units import SECOND, Kind, Scale
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.quantities import has_data_unit, has_unit, quantity
from corrq_cli.inputs.structures import distribution

TWINS = {"buffer": "buffer_bytes", "rate": "bit_rate"}
"""The keys under which --set gives these in bytes and in bits a second."""
LIMITS = {"servers": 10_000, "count": 100_000, "train": 100_000}


class Key(NamedTuple):
    """A value that --set can change, such as flows.main.rate."""

    section: str
    name: str
    field: str


class Syntax(Protocol):
    """What differs between the places in which keys are written."""

    physical: bool
    """Whether sizes are in bytes, and times in seconds."""

    def fail(self, place: tuple[str, ...], message: str) -> NoReturn:
        """Blame a key, or with a shorter place a whole entry."""

    def written(self, field: str, value: str) -> str:
        """A key and its value, for an example."""

    def traffic(self, path: str) -> Traffic:
        """The traffic file that a key names."""


class Entry:
    """Its values are as they were written, but for the numbers that --set gave, which are in the model's units."""

    def __init__(self, section: str, name: str, values: Mapping[str, Any], syntax: Syntax) -> None:
        self.name, self.values, self.syntax, self._place = name, values, syntax, (section, name)

    def __contains__(self, field: str) -> bool:
        return field in self.values or TWINS.get(field) in self.values

    def fail(self, field: str | None, message: str) -> NoReturn:
        self.syntax.fail((*self._place, field) if field else self._place, message)

    def text(self, field: str, otherwise: str = "") -> str:
        return str(self.values.get(field, otherwise))

    def positive(self, field: str, kind: Kind = Kind.NUMBER, otherwise: str = "") -> float:
        """A number above 0. A link's rate comes in bytes a second."""
        if isinstance(value := self.values.get(field), InModelUnits):
            return float(value)
        try:
            number = float(quantity(self.text(field, otherwise), kind))
        except InputError as error:
            self.fail(field, str(error))
        if number <= 0:
            self.fail(field, f"{value} must be above 0")
        return float(Scale().to_model(number, kind))

    def whole(self, field: str) -> int:
        if (value := self.positive(field, otherwise="1")) % 1 or value > LIMITS[field]:
            self.fail(field, f"it should be a whole number from 1 to {LIMITS[field]:,}")
        return int(value)

    def distribution(self, field: str, kind: Kind) -> Distribution:
        """A DIST of sizes or times, rescaled if --set gave its mean."""

        def read(text: str) -> Fraction:
            value = quantity(text, kind, SECOND if self.syntax.physical else None)
            if self.syntax.physical and value and not has_unit(text):
                example = self.syntax.written(field, "1500B" if kind is Kind.SIZE else "125us")
                raise InputError(
                    f"{quoted(text)} needs a unit, as in {example}, because the other values here have units"
                )
            return value

        if isinstance(value := self.values[field], InModelUnits):
            return constant(float(value))
        try:
            found = distribution(str(value), read)
        except InputError as error:
            self.fail(field, str(error))
        if not found.mean > 0:
            self.fail(field, "the mean must be above 0")
        return found.scaled(self.values.get(f"{field}.mean", found.mean) / found.mean)

    def in_bytes(self, field: str, kind: Kind) -> float | None:
        """A buffer in bytes or a rate in bytes a second, if it is given so."""
        twin = self.values.get(TWINS[field])
        if twin is None and not has_data_unit(self.text(field)):
            return None
        if not self.syntax.physical:
            self.fail(field, f"bytes and bits need sizes with units, such as {self.syntax.written('size', '1500B')}")
        return self.positive(field, kind) if twin is None else float(twin)

    def buffer(self) -> tuple[int | None, float | None]:
        """The limit in messages, and that in bytes."""
        if (in_bytes := self.in_bytes("buffer", Kind.SIZE)) or self.text("buffer", "inf") in ("unlimited", "inf"):
            return None, in_bytes
        if (capacity := self.positive("buffer")) % 1:
            self.fail("buffer", 'a buffer is a whole number of messages, a size such as 64kB, or "unlimited"')
        return int(capacity), None


class InModelUnits(float):
    """A number that --set gave."""
