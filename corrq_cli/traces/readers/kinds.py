"""Files that mix kinds of record, such as several metrics, or the start and the end of each request."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from corrq_cli.core.options import Option
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.headers import word_set, words
from corrq_cli.inputs.rows import Row
from corrq_cli.traces.readers.behaviour import is_value
from corrq_cli.traces.readers.columns import Columns, Selection

MOST_KINDS, MOST_LISTED, MOST_FIELDS = 60, 10, 60
ALIKE = 0.9
"""The share of a kind's rows that must have one shape."""


_NAMES_A_KIND = word_set("type kind event metric record action phase ph")
_NAMES_A_QUANTITY = word_set("metric measure measurement variable field series sensor counter name key unit units")
_ANY_QUANTITY = word_set("value val amount reading measurement")
_STAGES = (
    (
        word_set("start started begin enter issue insert request enqueue submit"),
        word_set("end ended finish exit complete response dequeue done"),
    ),
    # blktrace, and the ns simulators.
    (word_set("q"), word_set("c d")),
    (word_set("d"), word_set("c")),
    (word_set("+"), word_set("- r")),
)
"""Words for the beginning and for the end of one piece of work."""


class MixedKinds(NamedTuple):
    field: int
    kinds: Counter[str]
    """Each with its count in the first rows."""
    difference: str
    has_several_quantities: bool = False
    arrivals: str | None = None
    """The one kind whose name shows that it marks arrivals, if there is one."""

    def worded(self, columns: Columns) -> str:
        counts = [f"{quoted(kind)} {count:,}" for kind, count in self.kinds.most_common(MOST_LISTED)]
        listed = ", ".join(counts + ["..."] * (len(self.kinds) > MOST_LISTED))
        condition = Option.WHERE.set_to(shlex.quote(f"{columns.name_to_type(self.field)}={self.arrivals or 'KIND'}"))
        cure = f"{condition} picks the arrivals" if self.arrivals else f"pick the one that you mean with {condition}"
        return (
            f"{columns.title(self.field)} splits the first {self.kinds.total():,} rows into kinds ({listed}) that "
            f"{self.difference}; {cure}"
        )


def _last_name(heading: str) -> set[str]:
    return set(words(heading.rpartition(".")[2]))


def _usual(shapes: list[tuple[bool | None, ...]]) -> tuple[bool | None, ...] | None:
    usual = max(set(shapes), key=shapes.count)
    return usual if shapes.count(usual) >= ALIKE * len(shapes) else None


def _differ_in_shape(kinds: list[list[Row]], empty_cells_count: bool) -> bool:
    """Whether the kinds have rows of different lengths, or words where others have numbers."""
    shapes = [_usual([tuple(is_value(cell) if cell else None for cell in row.cells) for row in rows]) for rows in kinds]
    known = {shape for shape in shapes if shape is not None}
    if None in shapes or len(known) < 2:
        return False
    if empty_cells_count or len(set(map(len, known))) > 1:
        return True
    return any({True, False} <= set(place) for place in zip(*known, strict=True))


def _beginnings(kinds: Iterable[str]) -> list[str]:
    """The kinds that name the beginning of a piece of work, if others name its end."""
    found = {kind: (words(kind) or [kind])[-1] for kind in kinds}
    stages = ([kind for kind in found if found[kind] in begins] for begins, ends in _STAGES if ends & {*found.values()})
    return next(filter(None, stages), [])


def _split_by(columns: Columns, field: int, chosen: Selection | None) -> MixedKinds | None:
    by_kind = defaultdict(list)
    for row in columns.sample:
        by_kind[row.cell(field)].append(row)
    kinds, name = Counter({kind: len(rows) for kind, rows in by_kind.items()}), _last_name(columns.heading(field))
    # A field with a value of its own in every row is a name, and no kind.
    if not 1 < len(kinds) <= MOST_KINDS or "" in kinds or len(kinds) == len(columns.sample) > 2:
        return None
    quantity = _last_name(columns.heading(chosen.size[0])) if chosen and chosen.size else set()
    if quantity and quantity <= _ANY_QUANTITY and name & _NAMES_A_QUANTITY:
        return MixedKinds(field, kinds, "may measure different quantities", has_several_quantities=True)
    if (name & _NAMES_A_KIND or not name) and (beginnings := _beginnings(kinds)):
        difference = "may be stages of the same requests, each of which then counts more than once"
        return MixedKinds(field, kinds, difference, arrivals=beginnings[0] if len(beginnings) == 1 else None)
    if _differ_in_shape(list(by_kind.values()), empty_cells_count=bool(name & _NAMES_A_KIND) or chosen is None):
        return MixedKinds(field, kinds, "differ in shape")
    return None


def mixture(columns: Columns, chosen: Selection | None) -> MixedKinds | None:
    """The field that shows the first rows to be of several kinds, if one does. With no `chosen`, reading has failed."""
    used = chosen.all if chosen else ()
    fields = [k for k in columns.filled if k not in (*columns.numbers, *columns.stamps, *used)][:MOST_FIELDS]
    found = [one for field in fields if (one := _split_by(columns, field, chosen))]
    return min(found, key=lambda one: (not one.has_several_quantities, not one.arrivals, len(one.kinds)), default=None)
