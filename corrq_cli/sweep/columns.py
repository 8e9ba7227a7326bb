"""Which columns a run has, and in what order. They depend on the options given, never on their values."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from corrq_cli.core.columns import (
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
from corrq_cli.core.model import Model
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


def _with_intervals(columns: Iterable[Column]) -> list[Column]:
    return [each for column in columns for each in (column, column.interval)]


def result_columns(model: Model, given: Given, asked: Asked) -> list[Column]:
    """Everything after the inputs."""
    percentiles, tail = [percentile_column(p) for p in asked.percentiles], [TAIL] if AT in given else []
    level = [SERVICE_LEVEL] if tail and model.has_service_level(given) else []
    columns = [LOAD, *model.columns(given)]
    if model.has_ccdf(given, None):
        own = _with_intervals if model.estimates else list
        columns += [*own(percentiles), *([CDF] if tail else []), *own([*tail, *level])]
    for baseline in asked.baselines:
        points = [*percentiles, *tail, *level] if model.has_ccdf(given, baseline) else []
        columns += [column.of_baseline(baseline) for column in (*model.compared(given, baseline), *points)]
    if SIMULATE in given:
        simulated = (*model.simulated(given), *percentiles, *tail, *level)
        columns += _with_intervals(column.of_simulation for column in simulated)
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
