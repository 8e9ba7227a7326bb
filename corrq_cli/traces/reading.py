"""What the user says about a trace file, and the records that every reader makes of one."""

from array import array
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.core.units import Kind
from corrq_cli.numerics.special import Array
from corrq_cli.traces.conditions import Condition
from corrq_cli.traces.groups import Sorter

MOST_PACKETS = 100_000_000
EXACT_DIGITS, BILLION = 15, 10**9
"""A whole number of so many digits is exact in a double. A longer time is split at its billions."""
LONG_TIME = 1e4
"""From here on, a time in one double may blur the thousandth of a nanosecond, so it is read digit by digit."""


class Timing(Enum):
    """What a file's times are."""

    ARRIVALS = auto()
    GAPS_BEFORE = auto()
    GAPS_AFTER = auto()


class FileUnit(NamedTuple):
    text: str
    worth: Fraction
    """In seconds or in bytes; for a rate, in bytes a second."""
    is_rate: bool = False


class Reading(NamedTuple):
    time_column: str | None = None
    size_column: str | None = None
    end_column: str | None = None
    time_unit: FileUnit | None = None
    size_unit: FileUnit | None = None
    packet_size: float | None = None
    """Bytes."""
    timing: Timing = Timing.ARRIVALS
    counts: bool = False
    cumulative: bool = False
    slot: str | None = None
    """As typed, since a bare number is in the file's unit of time."""
    per: float | None = None
    """The seconds for which each value is a rate."""
    date_order: str | None = None
    sizes_are_relative: bool = False
    """The link is set by its load alone, so the unit of the sizes changes no delay."""
    sizes_are_services: bool = False
    """`size_column` holds durations, and `size_unit` is one of time; or the ends give them."""
    frame_overhead: float = 0.0
    where: tuple[Condition, ...] = ()
    by: str | None = None
    priorities: tuple[Condition, ...] = ()

    @property
    def tested_fields(self) -> list[tuple[str, Option]]:
        """Those that pick the packets and then those that sort them, each with the option that names it."""
        by = [(self.by, Option.BY)] if self.by else []
        return [
            *((one.field, one.option) for one in self.where),
            *by,
            *((one.field, one.option) for one in self.priorities),
        ]

    @property
    def needs_sizes(self) -> bool:
        """Whether a column must hold them."""
        return not self.end_column and (self.counts or self.packet_size is None)

    @property
    def named_columns(self) -> list[str]:
        return [name for name in (self.time_column, self.size_column, self.end_column) if name]

    @property
    def times_are_ends(self) -> bool:
        """Whether the starts follow from the ends and the services."""
        return bool(self.end_column and self.size_column)


class Clock(Enum):
    """How a file writes its times."""

    NUMBERS = auto()
    SECONDS = auto()
    """Numbers whose unit the format fixes."""
    TIMES_OF_DAY = auto()
    LOCAL_DATES = auto()
    ZONED_DATES = auto()


class Origin(NamedTuple):
    """Where a file's times or its sizes were found."""

    title: str
    header: str = ""
    """It may name a unit."""
    unit: Kind | None = None
    """If the format or the cells fix the unit: the values are sizes in bytes, rates in bytes a second, or seconds."""
    period: float | None = None
    """The seconds for which its header, or its series' name, says that its values are rates."""
    may_be_rates: bool = False
    """Whether something says that they are rates, but not for how long."""


class ColumnUse(NamedTuple):
    """What one column of a file was taken for."""

    number: int
    header: str
    roles: list[str]
    evidence: str
    first_cell: str


class Packets(NamedTuple):
    """Numbers as the file has them. Each time is the sum of two parts, so that it can have 19 digits."""

    coarse: Array
    fine: Array
    sizes: Array
    """NaN for a packet that --where leaves out, but whose gap still counts."""
    size_rests: Array | None = None
    """For counter readings, which can have 20 digits, the part that `sizes` leaves out."""
    classes: Array | None = None
    """What a `Sorter` made of each."""

    def take(self, chosen: Array) -> "Packets":
        rests, classes = (None if part is None else part[chosen] for part in (self.size_rests, self.classes))
        return Packets(self.coarse[chosen], self.fine[chosen], self.sizes[chosen], rests, classes)


class Records(NamedTuple):
    packets: Packets
    time: Origin | None
    size: Origin | None
    clock: Clock
    skipped: Counter[str]
    """The lines that were left out, by the reason."""
    unit: str = "rows"
    """What the file calls a record."""
    epoch: float | None = None
    """For dates that show it, what their seconds lack to count from 1970."""
    is_in_utc: bool = False
    columns: Sequence[ColumnUse] = ()
    sorter: Sorter | None = None


class Collector:
    """Gathers blocks of packets."""

    def __init__(self, name: str) -> None:
        self._name, self.count = name, 0
        # Unlike a list of blocks, these grow in place and need no second copy at the end.
        self._parts = [array("d") for _ in Packets._fields]

    def add(self, packets: Packets) -> None:
        self.count += len(packets.sizes)
        if self.count > MOST_PACKETS:
            raise InputError(f"{self._name} has over {MOST_PACKETS:,} packets, which is the limit; split it")
        for part, block in zip(self._parts, packets, strict=True):
            if block is not None:
                part.frombytes(np.asarray(block, dtype=float).tobytes())

    def packets(self) -> Packets:
        """Hands over what it has gathered."""
        coarse, fine, sizes, rests, classes = (np.frombuffer(part) for part in self._parts)
        self._parts = []
        return Packets(coarse, fine, sizes, rests if len(rests) else None, classes if len(classes) else None)
