"""Columns of output. Shared code never reads a column's name to learn what it is: it asks the column."""

from dataclasses import dataclass, replace
from decimal import Decimal
from enum import Enum, auto
from functools import cache, cached_property
from typing import NamedTuple

from corrq_cli.core.units import Kind


class Role(Enum):
    """What a column is to its row."""

    LABEL = auto()
    """The user's own text, from a sheet."""
    INPUT = auto()
    HEADING = auto()
    """A result that says what the row is, and so is repeated in every panel of a table."""
    ANSWER = auto()
    """A result that an option of its own has asked for, and so comes first in a table."""
    RESULT = auto()
    COMMAND = auto()
    """A command line to paste, which a table prints below its rows."""


class Baseline(NamedTuple):
    """A textbook queue that is printed beside the model."""

    name: str
    """What its columns begin with."""
    title: str
    """What tables and plots call it."""
    meaning: str


@dataclass(frozen=True, eq=False)
class Column:
    """Two columns are the same if their names are."""

    name: str
    kind: Kind
    meaning: str = ""
    role: Role = Role.RESULT
    percentile: float | None = None
    baseline: Baseline | None = None
    simulated: bool = False
    """It comes from --simulate."""
    is_interval: bool = False
    """It holds the half-width of a 95% interval."""
    is_bound: bool = False
    """It is an upper bound on the column that it is derived from."""
    more_is_better: bool = False
    """A target of `=` then asks for at least its value, and otherwise for at most."""
    is_share: bool = False
    """It is no probability, but people quote it in per cent too."""
    derived_from: "Column | None" = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Column) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def explained(self, meaning: str) -> "Column":
        """The column as one command's help describes it."""
        return replace(self, meaning=meaning)

    def of_baseline(self, baseline: Baseline | None) -> "Column":
        """The baseline's column for this result. None stands for the model itself."""
        if baseline is None:
            return self
        if baseline not in self._of_baselines:
            name = f"{baseline.name}_{self.name}"
            self._of_baselines[baseline] = replace(self, name=name, baseline=baseline, derived_from=self)
        return self._of_baselines[baseline]

    @cached_property
    def _of_baselines(self) -> "dict[Baseline, Column]":
        return {}

    @cached_property
    def of_simulation(self) -> "Column":
        return replace(self, name=f"{SIMULATION}_{self.name}", simulated=True, derived_from=self)

    @cached_property
    def interval(self) -> "Column":
        return replace(self, name=f"{self.name}_ci", is_interval=True, more_is_better=False, derived_from=self)

    @property
    def subject(self) -> "Column":
        """The model's own column that this one stands beside, or this one itself."""
        return self.derived_from.subject if self.derived_from else self

    def beside(self, other: "Column") -> "Column":
        """This result, of whichever the other belongs to: the model, a baseline or the simulation."""
        return self.of_simulation if other.simulated else self.of_baseline(other.baseline)

    @property
    def source(self) -> str:
        """Whose result it is: a baseline's name, SIMULATION, or nothing for the model's."""
        return self.baseline.name if self.baseline else SIMULATION if self.simulated else ""

    @property
    def is_given(self) -> bool:
        return self.role in (Role.LABEL, Role.INPUT)


SIMULATION = "sim"
ALL = "all"
"""Names the row that sums up the other rows of its point, such as the nodes of a route."""

# The columns whose meaning is the same in every command that has them.
LOAD = Column("load", Kind.NUMBER, "Work offered per unit of time.", is_share=True)
LOAD_FACTOR = Column("load_factor", Kind.NUMBER, "With --load or a rate: the factor by which it rescaled the traffic.")
MEAN_WAIT = Column("mean_wait", Kind.TIME, "From arrival to the start of service.")
MEAN_DELAY = Column("mean_delay", Kind.TIME, "The wait and the packet's own service.")
STD_DELAY = Column("std_delay", Kind.TIME, "The delay's standard deviation, where its distribution is known.")
MEAN_QUEUE = Column("mean_queue", Kind.PACKETS, "Mean packets left after the slot's packet has gone.")
LOSS = Column("loss", Kind.PROBABILITY, "The share of packets lost. Delays are those of the rest.")
ABANDONED = Column(
    "abandoned",
    Kind.PROBABILITY,
    "With --patience, the share of all arrivals that give up. Waits and delays are those of the served.",
)
SERVICE_LEVEL = Column(
    "service_level",
    Kind.PROBABILITY,
    "The share of all arrivals whose service begins within --answer-within; or that are served, with their --of "
    "quantity within --at.",
    more_is_better=True,
)
MEAN_NUMBER = Column("mean_number", Kind.PACKETS, "The mean number present at a random time.")
MEAN_WAITING = MEAN_QUEUE.explained("The mean number waiting, without those in service (Lq).")
END_QUEUE = Column("end_queue", Kind.PACKETS, "The mean number waiting at the row's end.")
THROUGHPUT = Column("throughput", Kind.RATE, "The requests served in a unit of time.", more_is_better=True)
UTILIZATION = Column(
    "utilization",
    Kind.NUMBER,
    "The share of their time that the servers are busy. `load` is what is offered.",
    is_share=True,
)
SCHEDULED = Column(
    "scheduled",
    Kind.WHOLE,
    "With --shrinkage, the agents to schedule: the servers over 1 - shrinkage, rounded up.",
    Role.ANSWER,
)
LOSS_BOUND = Column(
    "loss_bound",
    Kind.PROBABILITY,
    "With --buffer, P(delay > buffer) if there were no limit. The loss is at most this.",
    is_bound=True,
    derived_from=LOSS,
)
P_NO_WAIT = Column(
    "p_no_wait", Kind.PROBABILITY, "The chance that a packet finds the queue empty.", more_is_better=True
)
CDF = Column("cdf", Kind.PROBABILITY, more_is_better=True)
TAIL = Column("tail", Kind.PROBABILITY)
STATUS = Column(
    "status",
    Kind.TEXT,
    "ok, unstable, invalid, inexact (short of the promised accuracy) or unsolved (--target is not met).",
    Role.HEADING,
)


@cache
def percentile_column(percentile: float) -> Column:
    return Column(f"p{Decimal(repr(percentile)).normalize():f}", Kind.ASKED, percentile=percentile)
