"""Which columns a table shows when the user has named none, and in what order.

First comes what tells the rows apart, then what was solved for, what was asked for, and the model's main results. The
baselines stand beside them where they differ. Whatever was not asked for gives way if the screen is full.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from corrq_cli.core.columns import ABANDONED, CDF, LOAD, LOSS, SERVICE_LEVEL, STATUS, TAIL, Column, Role
from corrq_cli.core.errors import Status
from corrq_cli.core.interface import WARMUP
from corrq_cli.core.units import Kind
from corrq_cli.output.tables.page import Page
from corrq_cli.output.texts import floats

MOST_UNASKED = 2
"""Main results, beside those that were asked for."""
Fits = Callable[[Sequence[Column]], bool]
"""Says whether some columns fit the screen together."""


class Selection(NamedTuple):
    keys: list[Column]
    """What tells the rows apart. Each panel repeats these."""
    results: list[Column]
    constants: list[Column]
    """The results that are the same in all of several rows."""

    @property
    def shown(self) -> list[Column]:
        return [*self.keys, *self.results, *self.constants]


def _unique(columns: Iterable[Column]) -> list[Column]:
    return list(dict.fromkeys(columns))


def _asked(page: Page, results: Sequence[Column]) -> list[Column]:
    """The results that options have asked for."""
    solved = page.caption.solved
    targets = [target.column for target in solved.targets] if solved else []
    # Each of these three says what the others do.
    has_one_of_them = any(target.subject in (SERVICE_LEVEL, TAIL, CDF) for target in targets)
    within = [] if has_one_of_them else [SERVICE_LEVEL if SERVICE_LEVEL in results else TAIL]
    points = [column.subject for column in results if column.subject in within or column.percentile]
    return _unique([*(column for column in results if column.role is Role.ANSWER), *targets, *points])


def _unserved(page: Page) -> list[Column]:
    """The shares that are not served, where there are any. The other results leave those out."""
    return [share for share in (LOSS, ABANDONED) if share in page.values and (floats(page.values[share]) > 0).any()]


def _identifying(page: Page, inputs: Sequence[Column]) -> list[Column]:
    """Those that are swept, and as few of a sheet's columns as tell its rows apart."""
    keys = [column for column in inputs if column not in page.caption.of_sheet]

    def distinct(columns: Sequence[Column]) -> int:
        return len(set(zip(*map(page.cells, columns), strict=True))) if columns else 1

    for column in inputs:
        if distinct([*keys, column]) > distinct(keys):
            keys.append(column)
    return keys


def _results_with_news(page: Page, columns: Sequence[Column]) -> list[Column]:
    """The results that have cells, without the baselines that are the model unless the user named those."""
    results = [c for c in columns if c.role in (Role.RESULT, Role.ANSWER) or c.baseline]
    results = [c for c in results if not c.is_interval and any(page.cells(c))]
    is_named = page.caption.keeps_baselines
    return [c for c in results if not (c.source and page.is_a_repeat(c)) or (c.baseline and is_named)]


def _checks_asked_for(page: Page, results: Sequence[Column], asked: Sequence[Column]) -> list[Column]:
    """The columns of --simulate and of --compare: those beside what was asked for, or else the first of each source."""
    checks: list[Column] = []
    named = (c.source for c in results if c.simulated or (c.baseline and page.caption.keeps_baselines))
    for source in dict.fromkeys(named):
        own = [column for column in results if column.source == source]
        checks += [column for column in own if column.subject in asked] or own[:1]
    return checks


def _wanted(page: Page, results: Sequence[Column]) -> tuple[list[Column], list[Column]]:
    """The results worth showing, in order; and those of them that must be shown."""
    known = {*results, *(column.subject for column in results)}
    main = [
        column
        for column in _unique([*_unserved(page), *page.caption.main])
        if column in known and column.role is not Role.HEADING
    ]
    asked = [column for column in _asked(page, results) if column in known] or main[:1]
    needed = _unique([*asked, *(share for share in _unserved(page) if share in known)])
    checks = _checks_asked_for(page, results, needed)
    unasked = [column for column in main if column not in needed][:MOST_UNASKED]
    unasked.sort(key=lambda column: column == LOAD)
    subjects = _unique(column.subject for column in (*filter(None, [page.solved]), *needed, *checks, *unasked))
    in_order = [column for subject in subjects for column in results if column.subject == subject]
    return in_order, [*needed, *checks, *(check.subject for check in checks)]


def _those_that_fit(
    needed: list[Column], inputs: Sequence[Column], results: Sequence[Column], fits: Fits
) -> list[Column]:
    """The needed columns, and as many of the others as there is room for, in the order of their worth."""
    options = [column for column in inputs if column.role is Role.INPUT]
    own, baselines = [c for c in results if not c.source], [c for c in results if c.source]
    chosen = list(needed)
    first_comparison = [column for baseline in baselines[:1] for column in (baseline.subject, baseline)]
    for column in (*options[:1], *first_comparison, *own[:-1], *options, *own, *inputs, *baselines):
        lacks_its_subject = column.source and column.subject not in chosen and own
        if column in (*inputs, *results) and column not in chosen and not lacks_its_subject and fits([*chosen, column]):
            chosen.append(column)
    return chosen


def all_with_news(page: Page, columns: Sequence[Column]) -> list[Column]:
    """The columns without the empty ones, the inputs that the sentences give, and the baselines that are the model."""
    results = _results_with_news(page, columns)
    is_all_ok = set(page.cells(STATUS)) == {Status.OK}
    return [
        column
        for column in columns
        if column in results
        or (column.is_given and (page.varies(column) or column == page.solved))
        or (
            column.role in (Role.HEADING, Role.COMMAND)
            and any(page.cells(column))
            and not (column == STATUS and is_all_ok)
        )
    ]


def select(page: Page, columns: Sequence[Column], fits: Fits) -> Selection:
    """The selection from these columns."""
    solved = [column for column in columns if column == page.solved and any(page.cells(column))]
    status = [STATUS] * (set(page.cells(STATUS)) != {Status.OK})
    results, needed = _wanted(page, _results_with_news(page, columns))
    headings = [c for c in page.caption.main if c.role is Role.HEADING and any(page.cells(c)) and c not in solved]
    if page.count == 1:
        return Selection([], [*status, *solved, *results, *(c for c in headings if c.kind is not Kind.WHOLE)], [])
    how_obtained = (page.solved, WARMUP.column, *page.caption.reported)
    inputs = [column for column in columns if column.is_given and page.varies(column) and column not in how_obtained]
    headings = [column for column in headings if page.varies(column) and column not in inputs]
    keys = [*_identifying(page, inputs), *headings]
    varying = list(filter(page.varies, [*solved, *results])) or [*solved, *results]
    needed = [*keys, *status, *(column for column in varying if column in (*solved, *needed))]
    for heading in reversed(headings[1:]):
        if not fits(needed):
            needed.remove(heading)
    chosen = _those_that_fit(needed, inputs, varying, fits)
    return Selection(
        [column for column in (*inputs, *headings) if column in chosen],
        [column for column in (*varying, *status) if column in chosen],
        [column for column in (*solved, *results) if column not in varying],
    )
