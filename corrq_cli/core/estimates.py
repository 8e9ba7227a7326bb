"""What is asked of a simulation, and what it answers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from corrq_cli.core.columns import Column
from corrq_cli.core.parameters import Parameter
from corrq_cli.core.points import Point
from corrq_cli.core.units import Quantity


class Bar(NamedTuple):
    """The target of a search."""

    column: Column
    value: float


class Query(NamedTuple):
    """What is wanted of one point beyond its means."""

    of: Quantity
    percentiles: tuple[float, ...] = ()
    at: tuple[float, ...] = ()
    length: int | None = None
    """Of the simulation, if the user gave one."""
    warmup: int | None = None
    seed: int = 0
    needs_means: bool = True
    """Whether the means are to come from the simulation too."""
    bar: Bar | None = None
    """If there is one, all that is asked is on which side of it the point lies."""

    @property
    def of_the_run(self) -> "Query":
        """The query without what only says when a run may stop."""
        return self._replace(needs_means=True, bar=None)


class Run(NamedTuple):
    """The simulation of one row."""

    query: Query
    typed: Point
    """The row as the user gave it, which names its random stream."""
    is_the_answer: bool = False
    """Whether the row's own means are to come from it."""

    @property
    def stream(self) -> str:
        """The name of the random stream. Its form is fixed, so that a seed gives the same run in every release."""
        return repr(sorted((parameter.name, value) for parameter, value in self.typed.identity))

    def as_if_given(self, parameter: Parameter, value: Any) -> "Run":
        """The run, with a stream that is named as if the user had given this value."""
        return self._replace(typed=Point({**self.typed.values, parameter: value}))

    def without(self, parameter: Parameter) -> "Run":
        """The run, with a stream that is named as if the user had left this out."""
        return self._replace(typed=Point({own: value for own, value in self.typed.values.items() if own != parameter}))


class Estimate(NamedTuple):
    """A simulated value. For a tail, each field is an array with a value for each `at`."""

    value: Any
    half_width: Any
    """Of the 95% interval; NaN if the run gives no bound."""
    unseen: Any = 0.0
    """If the event behind the value was seldom or never seen: the probability of an event that such a run could miss.
    """


class Estimates(NamedTuple):
    """The results of one simulation for one row."""

    values: Mapping[Column, Estimate]
    length: int
    warmup: int
    warnings: tuple[str, ...] = ()
    facts: Mapping[Column, float | str] = {}
    """Results that have no interval, such as counts."""
    may_be_empty: bool = False
    """Whether the row can stand with nothing measured in it, as a bin of sizes that no message has can."""
    doubts: Mapping[Column, str] = {}
    """Warnings that concern one value alone, and are given only if it is printed."""
    saw_everything: bool = False
    """Whether nothing is random and the run went through all that can happen, so that its values have no noise."""
    is_short: bool = False
    """Whether a warning says that every interval may be too narrow."""
    flaw: str = ""
    """Why the values themselves show that they are not the steady state's, if they do."""
