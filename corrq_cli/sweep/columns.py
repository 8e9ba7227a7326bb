"""Which columns a run has, and in what order. They depend on the options given, never on their values."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from corrq_cli.core.columns import (
    ABANDONED,
    CDF,
    LOAD,
    LOSS,
    LOSS_BOUND,
    MEAN_DELAY,
    MEAN_QUEUE,
    MEAN_WAIT,
    SERVICE_LEVEL,
    STATUS,
    STD_DELAY,
    TAIL,
    Baseline,
    Column,
    percentile_column,
)
from corrq_cli.core.interface import AT, SIMULATE, Interface
from corrq_cli.core.layout import Layout
from corrq_cli.core.model import AnyModel
from corrq_cli.core.parameters import Given

_SHARED = (LOAD, MEAN_WAIT, MEAN_DELAY, MEAN_QUEUE, STD_DELAY, CDF, TAIL)
_PERCENTILE = re.compile(r"(?<![a-z])p(\d+(?:\.\d+)?)")


class Asked(NamedTuple):
    """What is wanted of every row, beyond the model's means."""

    percentiles: tuple[float, ...] = ()
    baselines: tuple[Baseline, ...] = ()

    @staticmethod
    def of(columns: Iterable[Column]) -> "Asked":
        """What must be asked for to get these columns."""
        columns = list(columns)
        return Asked(
            tuple(dict.fromkeys(column.percentile for column in columns if column.percentile is not None)),
            tuple(dict.fromkeys(column.baseline for column in columns if column.baseline is not None)),
        )

    def __or__(self, other: "Asked") -> "Asked":
        return Asked(
            tuple(dict.fromkeys(self.percentiles + other.percentiles)),
            tuple(dict.fromkeys(self.baselines + other.baselines)),
        )


class Wanted:
    """The columns that an evaluation must give, sorted by where they come from."""

    def __init__(self, columns: Collection[Column], asked: Asked) -> None:
        self.asked, self.baselines = asked, asked.baselines
        self.service_levels = [c for c in columns if c.subject == SERVICE_LEVEL and not (c.is_interval or c.simulated)]
        """The model's and the baselines'. Each follows from a tail and the shares that are not served."""
        behind = [c.beside(level) for level in self.service_levels for c in (TAIL, LOSS, ABANDONED)]
        every = dict.fromkeys([*columns, *behind, *[TAIL] * (CDF in columns)])
        self.columns = frozenset(every)
        self.is_simulation = any(column.simulated for column in columns)
        self.has_points = any(column.percentile or column.subject == TAIL for column in self.columns)
        self.points: dict[Baseline | None, dict[Column, Column]] = {}
        """For the model and each baseline, its columns of distribution points, each with the point that it shows."""
        self._means: dict[Baseline | None, dict[Column, Column]] = {}
        for column in every:
            if not (column.is_interval or column.simulated):
                own = column.derived_from if column.baseline and column.derived_from else column
                kept = self.points if own.percentile or own == TAIL else self._means
                kept.setdefault(column.baseline, {})[column] = own

    def of_baseline(self, baseline: Baseline, layout: Layout) -> dict[Column, Column]:
        """A baseline's columns of means, each with the model's column that it stands beside."""
        compared = layout.of_baseline(baseline)
        return {column: own for column, own in self._means.get(baseline, {}).items() if own in compared}


def _with_intervals(columns: Iterable[Column]) -> list[Column]:
    return [each for column in columns for each in (column, column.interval)]


def result_columns(model: AnyModel, given: Given, asked: Asked) -> list[Column]:
    """Everything after the inputs."""
    layout = model.layout(given)
    percentiles, tail = [percentile_column(p) for p in asked.percentiles], [TAIL] if AT in given else []
    level = [SERVICE_LEVEL] if tail and layout.has_service_level else []
    columns = [*layout.before_load, LOAD, *layout.own]
    if None not in layout.without_points:
        own = _with_intervals if model.interface.estimates else list
        columns += [*own(percentiles), *([CDF] if tail else []), *own([*tail, *level])]
    for baseline in asked.baselines:
        points = [] if baseline in layout.without_points else [*percentiles, *tail, *level]
        compared = [column.of_baseline(baseline) for column in (*layout.of_baseline(baseline), *points)]
        columns += _with_intervals(compared) if baseline in layout.estimated_baselines else compared
    if SIMULATE in given:
        columns += _with_intervals(column.of_simulation for column in (*layout.simulated, *percentiles, *tail, *level))
    return [*columns, STATUS]


def result_named(name: str, interface: Interface) -> Column | None:
    """The result column of this name that some run of the model could print."""
    subjects = [*interface.columns, *_SHARED]
    if LOSS in subjects or LOSS_BOUND in subjects:
        subjects += [LOSS, LOSS_BOUND]
    if (match := _PERCENTILE.search(name)) and 0 < float(match[1]) < 100:
        subjects = [percentile_column(float(match[1]))]
        name = name.replace(match[0], subjects[0].name)
    for subject in subjects:
        if subject.name in name:
            sources = [subject, subject.of_simulation, *map(subject.of_baseline, interface.baselines)]
            if found := next((column for column in _with_intervals(sources) if column.name == name), None):
                return found
    return STATUS if name == STATUS.name else None
