"""What a plot shows: which column runs along each axis, and how the rows fall into curves."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from corrq_cli.core.columns import CDF, LOAD, LOSS, SIMULATION, TAIL, Column, percentile_column
from corrq_cli.core.errors import InputError
from corrq_cli.core.interface import AT, OF, SEED, TIME_UNIT, WARMUP
from corrq_cli.core.parameters import Parameter
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.core.wording import printable
from corrq_cli.numerics.special import Array
from corrq_cli.output.settings import PlotSettings
from corrq_cli.output.texts import is_number
from corrq_cli.output.units import Unit, Units
from corrq_cli.sweep.job import Job

MOST_POINTS, MOST_CURVES = 100_000, 60
RARE = (TAIL, LOSS)
"""These go on a log axis."""
Values = Mapping[Column, Array]


class Curve(NamedTuple):
    x: Array
    y: Array
    interval: Array | None
    group: str
    """The values of the other swept options."""
    subject: Column
    source: str
    """As in Column.source."""

    @property
    def is_simulation(self) -> bool:
        return self.source == SIMULATION

    @property
    def is_baseline(self) -> bool:
        return self.source not in ("", SIMULATION)


class Figure(NamedTuple):
    title: str
    x_label: str
    y_label: str
    curves: list[Curve]
    log_x: bool
    log_y: bool
    steps: bool

    def label(self, curve: Curve) -> str:
        several = len({other.subject for other in self.curves}) > 1
        model = "model" if any(other.source for other in self.curves) else ""
        source = "simulated" if curve.is_simulation else curve.source or model
        return ", ".join(filter(None, (source, curve.subject.name * several, curve.group))) or curve.subject.name


def _floats(values: Array) -> Array:
    if values.dtype.kind == "f":
        return values
    return np.array([value if is_number(value) else np.nan for value in values], dtype=float)


def _texts(column: Column, units: Units) -> list[str]:
    values = units.values[column].tolist()
    return [
        unit.after(f"{value / unit.worth:.10g}") if isinstance(value, float) else printable(str(value))[:40]
        for value, unit in zip(values, units.of_each(column) or [Unit()] * len(values), strict=True)
    ]


def _in_units(curve: Curve, along: Unit, up: Unit) -> Curve:
    interval = None if curve.interval is None else curve.interval / up.worth
    return curve._replace(x=curve.x / along.worth, y=curve.y / up.worth, interval=interval)


def _spans_decades(values: Array, ratio: float) -> bool:
    """Whether most values would be squeezed against the axis on a linear scale."""
    return bool(values.min() > 0 and values.max() > ratio * values.min() and np.median(values) < 0.12 * values.max())


def _axis_label(column: Column, values: Values, unit: Unit) -> str:
    of = Quantity(values[OF.column][0] or Quantity.DELAY) if OF.column in values else Quantity.DELAY
    special = {TAIL: f"P({of} > x)", CDF: f"P({of} <= x)", AT.column: f"{of} x"}
    text = f"{column.name} of {of}" if column.percentile else special.get(column, column.name.replace("_", " "))
    return printable(f"{text} ({unit.name})" if unit.name else text)


class Plot:
    """Collects a run's rows. Whatever can be refused is refused when it is made, before any work."""

    def __init__(self, title: str, job: Job, shown: Sequence[Column] | None, settings: PlotSettings) -> None:
        """`shown` are the columns of the output, if the user chose them."""
        self._title, self._job, self._shown = title, job, shown or job.columns
        self._x = next(iter(job.chosen(settings.x, "--plot-x")), None)
        if not (job.plan.swept() or job.sheet or job.model.part_parameters(job.plan.given)):
            raise InputError("a plot needs a swept option; give one a range, such as 0.1:0.9:0.1")
        if len(job.rows) > MOST_POINTS:
            raise InputError(f"a plot is limited to {MOST_POINTS:,} rows; use larger steps")
        self._subjects = job.chosen(settings.y, "--plot-y") or self._usual_subjects(shown or ())
        self._blocks: list[Values] = []

    def _usual_subjects(self, chosen: Sequence[Column]) -> list[Column]:
        job = self._job
        if job.goal:
            return [job.goal.parameter.column]
        numeric = [c for c in chosen if not (c.is_given or c.is_interval or c.kind is Kind.TEXT or c == LOAD)]
        if numeric:
            return numeric
        if AT in job.parameters:
            return [TAIL]
        return [percentile_column(p) for p in job.request.percentiles] or job.model.plotted(job.plan.given)

    def add(self, values: Values) -> None:
        self._blocks.append(values)

    def _axis(self, values: Values, keys: Mapping[Parameter, list[str]]) -> tuple[Column, Column]:
        """The column that orders the points, and the one that places them."""
        if self._x:
            named = next((parameter for parameter in keys if parameter.column == self._x), None)
            return self._x, (named and named.plotted_as) or self._x
        varying = [p for p in keys if len(set(keys[p])) > 1 and not np.isnan(_floats(values[p.column])).all()]
        if not varying:
            raise InputError(
                "nothing numeric varies from row to row, so there is no axis to plot along; sweep an option"
            )
        best = sorted(varying, key=lambda parameter: (parameter.axis, len(set(keys[parameter]))))[-1]
        return best.column, best.plotted_as if best.plotted_as and best.plotted_as in values else best.column

    def _curves(self, subjects: list[Column], values: Values, x: Array, rows: Array, group: str) -> Iterator[Curve]:
        for subject in subjects:
            beside = [c for c in self._shown if c.subject == subject.subject and c.source and not c.is_interval]
            beside = [] if subject.source or subject.is_interval else beside
            for column in (subject, *(c for c in beside if c not in self._subjects)):
                if column not in values:
                    continue
                y = _floats(values[column])[rows]
                echo = column != subject and subject in values and np.array_equal(y, values[subject][rows])
                y = np.where(y > 0, y, np.nan) if subjects[0].subject in RARE else y
                if not np.isnan(y).all() and not (echo and column.simulated):
                    interval = values[column.interval][rows] if column.interval in values else None
                    source = column.source + " bound" * column.is_bound
                    yield Curve(x[rows], y, interval, group, subject, "" if column == subject else source)

    def figures(self) -> list[Figure]:
        """One for each kind of value that is plotted, since a time and a load cannot share an axis."""
        values = {column: np.concatenate([block[column] for block in self._blocks]) for column in self._blocks[0]}
        units = Units(values, self._job.plan.clock_is_named)
        panels: dict[Kind, list[Column]] = {}
        for subject in self._subjects:
            panels.setdefault(units.kind(subject, 0), []).append(subject)
        return [self._figure(subjects, units) for subjects in panels.values()]

    def _figure(self, subjects: list[Column], units: Units) -> Figure:
        job, values = self._job, units.values
        answers = [WARMUP, *([job.goal.parameter] if job.goal else [])]
        keys = {
            parameter: _texts(parameter.column, units)
            for parameter in job.parameters
            if not (parameter in answers or parameter.reported or parameter.column in self._subjects)
        }
        axis, along = self._axis(values, keys)
        x, places = _floats(values[along]), _texts(axis, units)
        # An option that moves in step with the axis, as in a sheet, does not start a curve of its own.
        others = [p for p in keys if len(set(zip(places, keys[p], strict=True))) > len(set(places))]
        groups: dict[str, list[int]] = {}
        for row in np.flatnonzero(~np.isnan(x)).tolist():
            groups.setdefault(", ".join(f"{p.name} = {keys[p][row]}" for p in others), []).append(row)
        curves = [
            curve
            for group, rows in groups.items()
            for curve in self._curves(subjects, values, x, np.array(rows)[np.argsort(x[rows], kind="stable")], group)
        ]
        if not 0 < len(curves) <= MOST_CURVES:
            raise InputError(f"the plot would have {len(curves)} curves, and it can have 1 to {MOST_CURVES}")
        fixed = [f"{p.name} = {keys[p][0]}" for p in keys if len(set(keys[p])) == 1 and p not in (OF, SEED, TIME_UNIT)]
        heights = np.concatenate([curve.y[~np.isnan(curve.y)] for curve in curves])
        x_unit, y_unit = units.of_axis(along, x), units.of_axis(subjects[0], heights)
        return Figure(
            title=f"{self._title}: {', '.join(fixed)}".removesuffix(": "),
            x_label=_axis_label(along, values, x_unit),
            y_label=", ".join(_axis_label(subject, values, y_unit) for subject in subjects),
            curves=[_in_units(curve, x_unit, y_unit) for curve in curves],
            log_x=along != AT.column and _spans_decades(x[~np.isnan(x)], 100),
            log_y=subjects[0].subject in RARE or _spans_decades(heights, 60),
            steps=along == AT.column and job.model.interface.atoms,
        )
