"""Whose the rows are. Several series are never added up unasked."""

import shlex
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from corrq_cli.core.errors import InputError
from corrq_cli.core.options import Option
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.headers import word_set, words
from corrq_cli.inputs.rows import Row
from corrq_cli.traces.readers.columns import Columns

NAMES_A_SERIES = word_set("series metric measurement skill queue host instance site team channel group")
MOST_LISTED = 10


class SeveralSeriesError(InputError):
    """The rows are of several series, and the message names them."""


def _asking(columns: Columns, column: int, counts: Counter[str]) -> SeveralSeriesError:
    names = [f"{quoted(name)} ({count:,})" for name, count in counts.most_common(MOST_LISTED)]
    field = columns.name_to_type(column)
    one, every = (Option.WHERE.set_to(shlex.quote(text)) for text in (f"{field}={next(iter(counts))}", f"{field}!="))
    return SeveralSeriesError(
        f"{columns.name}: {columns.title(column)} splits the rows into {len(counts):,} series: "
        f"{', '.join(names + ['...'] * (len(counts) > MOST_LISTED))}; "
        f"pick one, as with {one}, or add them up with {every}"
    )


def refuse_several(columns: Columns, rows: Iterable[Row], clock: Sequence[int], ignored: Collection[int]) -> None:
    """Raise SeveralSeriesError if a column of labels tells rows of one time apart, or is headed as a series' name.

    `ignored` are the columns that have a role, or that --where tests.
    """
    named = [
        k for k in columns.filled if NAMES_A_SERIES & set(words(columns.heading(k))) and not columns.values[k].is_stamps
    ]
    labels = [k for k in columns.filled if k not in (*clock, *ignored) and k not in columns.stamps]
    labels = [k for k in labels if k not in columns.numbers or (k in named and "id" in words(columns.heading(k)))]
    counts: dict[int, Counter[str]] = {k: Counter() for k in labels}
    first_at: dict[tuple[str, ...], Row] = {}
    differing: Counter[int] = Counter()
    for row in rows if labels else ():
        first = first_at.setdefault(tuple(map(row.cell, clock)), row) if clock else row
        for k in labels:
            counts[k][row.cell(k)] += 1
            differing[k] += first.cell(k) != row.cell(k)
    for k in sorted(labels, key=lambda k: (-differing[k], len(counts[k]))):
        if len(counts[k]) > 1 and (differing[k] or k in named):
            raise _asking(columns, k, counts[k])
