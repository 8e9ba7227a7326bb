"""Values that may have units inside them: a DIST of bare numbers, of times or of sizes; and a matrix of rates."""

from typing import Any, NamedTuple

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.errors import RowError
from corrq_cli.core.interface import LINK_RATE
from corrq_cli.core.units import Kind, Scale
from corrq_cli.numerics.special import Array


class Amounts(NamedTuple):
    """A distribution, and what its values measure."""

    distribution: Distribution
    kind: Kind = Kind.NUMBER
    """TIME for seconds, and SIZE for bytes. Bare numbers are times in the user's unit."""

    def __repr__(self) -> str:
        """The text that names a random stream. It has the kind only if the values have a unit."""
        return repr(self.distribution) + ("" if self.kind is Kind.NUMBER else self.kind.name)

    def in_model_units(self, scale: Scale) -> "Amounts":
        """The amounts with bare numbers turned into times, if time has a unit."""
        if self.kind is not Kind.NUMBER or scale.clock is None:
            return self
        return Amounts(self.distribution.scaled(scale.to_model(1.0, Kind.TIME)), Kind.TIME)

    def time_of_one(self, link_rate: Any) -> Any:
        """The time that one of its units takes. `link_rate` is in the model's units, or None if there is none."""
        if self.kind is not Kind.SIZE:
            return 1.0
        if link_rate is None:
            raise RowError(f"a size takes a time only on a link; add {LINK_RATE}, such as 10Gbit/s")
        return 1 / link_rate

    def times(self, link_rate: float | None) -> Distribution:
        """The distribution of the times that the amounts take on the link."""
        return self.distribution.scaled(self.time_of_one(link_rate)) if self.kind is Kind.SIZE else self.distribution


class Matrix:
    """Rates as the user gave them: per second if they have units, and otherwise per the user's unit of time."""

    def __init__(self, values: Array, has_units: bool = False) -> None:
        self.values, self.has_units = values, has_units

    def __repr__(self) -> str:
        import hashlib

        return hashlib.sha256(self.values.tobytes()).hexdigest() + "/s" * self.has_units
