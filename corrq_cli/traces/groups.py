"""--by and --priority: each packet's group, and its place in the order of service."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrq_cli.core.columns import ALL
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.options import Option
from corrq_cli.core.wording import quoted
from corrq_cli.numerics.special import Array
from corrq_cli.traces.conditions import CUT_OFF, Condition, commonest

MOST_VALUES = 100_000
"""Of the field of --by. The reading stops there."""
NO_VALUE = "(none)"


class Groups(NamedTuple):
    """Packets that have the same value for --by, and the same priority, are of one class."""

    classes: Array
    """For each packet."""
    names: tuple[str, ...]
    """For each class, the name of its group."""
    ranks: tuple[int, ...]
    """For each class: the first condition of --priority that it meets. The lowest goes first."""
    field: str | None
    priorities: tuple[Condition, ...]

    def sizes(self) -> Counter[str]:
        """The packets in each group."""
        counts = Counter[str]()
        for name, count in zip(self.names, np.bincount(self.classes, minlength=len(self.names)).tolist(), strict=True):
            counts[name] += count
        return +counts

    def members(self) -> dict[str, Array]:
        """The indices of each group's packets."""
        numbers = {name: number for number, name in enumerate(dict.fromkeys(self.names))}
        # Small integers are sorted in one pass.
        own = np.array([numbers[name] for name in self.names], dtype=np.min_scalar_type(len(numbers)))[self.classes]
        ends = np.cumsum(np.bincount(own, minlength=len(numbers)))
        return dict(zip(numbers, np.split(np.argsort(own, kind="stable"), ends[:-1]), strict=True))


class TooManyValuesError(InputError):
    def __init__(self, field: str, counts: Counter[str], cure: str) -> None:
        super().__init__(f"{Option.BY}: {quoted(field)} has too many values for a row each; {cure}. The commonest are:")
        self.add_note(f"    {commonest(counts)}")


class Sorter:
    """Gives each record its class, as it is read."""

    def __init__(self, by: str | None, priorities: Sequence[Condition]) -> None:
        self._by, self._priorities = by, tuple(priorities)
        self.fields = [*([by] if by else []), *(one.field for one in priorities)]
        """Those whose cells it needs, in order."""
        self._verdicts = [lru_cache(maxsize=4096)(one.holds) for one in priorities]
        self._classes: dict[tuple[str, int], int] = {}
        self._seen = Counter[str]()

    def class_of(self, cells: Sequence[str], count: int = 1) -> int:
        """The class of so many records with these cells. One that is unknown meets no condition."""
        name, tested = (cells[0], cells[1:]) if self._by else ("", cells)
        verdicts = (cell != CUT_OFF and holds(cell) for holds, cell in zip(self._verdicts, tested, strict=True))
        rank = next((rank for rank, holds in enumerate(verdicts) if holds), len(tested))
        if name in self._seen or len(self._seen) <= MOST_VALUES:
            self._seen[name] += count
            return self._classes.setdefault((name, rank), len(self._classes))
        return 0

    def classes_of(self, columns: Sequence[Iterable[str]]) -> Array:
        """The classes of many records, given each field's cells."""
        records = list(zip(*columns, strict=True))
        known = {cells: self.class_of(cells, count) for cells, count in Counter(records).items()}
        return np.fromiter(map(known.__getitem__, records), float, len(records))

    def check(self) -> None:
        """Refuse a field that has had too many values so far."""
        if self._by and len(self._seen) > MOST_VALUES:
            raise TooManyValuesError(self._by, self._seen, "name a column of kinds, such as a port or a class")

    def groups(self, classes: Array, notes: Notes) -> Groups:
        """The groups of the packets that have these classes."""
        # The row of all the packets has a name that no group may have.
        names = tuple({"": NO_VALUE, ALL: f'"{ALL}"'}.get(name, name) for name, _ in self._classes)
        found = Groups(classes.astype(np.int32), names, tuple(r for _, r in self._classes), self._by, self._priorities)
        for rank, one in enumerate(self._priorities):
            if rank not in found.ranks:
                notes.warn(
                    f"{one.option.set_to(one.field + one.sign + one.value)} picks no packet, so it has no effect"
                )
        return found
