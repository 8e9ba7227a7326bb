"""What a plot shows: which column runs along each axis, and how the rows fall into curves or into a heat map."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from corrq_cli.core.columns import CDF, LOAD, LOSS, SERVICE_LEVEL, TAIL, Column, Role, percentile_column
from corrq_cli.core.errors import InputError
from corrq_cli.core.interface import AT, OF, SEED, TIME_UNIT, WARMUP
from corrq_cli.core.parameters import Parameter
from corrq_cli.core.shown_units import PER_CENT, Unit
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.core.wording import printable
from corrq_cli.numerics.special import Array
from corrq_cli.output.figures import Curve, Figure, HeatMap, Lines, Scale
from corrq_cli.output.settings import PlotSettings
from corrq_cli.output.texts import agrees, floats, repeats_an_earlier_one
from corrq_cli.output.units import Units
from corrq_cli.sweep.job import Job

MOST_POINTS, MOST_CURVES, MOST_MAPS = 100_000, 60, 6
FEW_WITH_BASELINES, FEW_CURVES = 6, 8
"""So many can be told apart. With more, the baselines are left out; and two numeric options make a heat map."""
LOG_OPTION, LOG_HEIGHT, LOG_COLOUR = 99, 60, 10
"""The ratios from which a scale may be logarithmic. The eye tells fewer colours apart than heights."""
LABEL_DIGITS = (4, 6, 10, 17)
LONGEST_LABEL = 40
RARE = (TAIL, LOSS)
"""These go on a log axis."""
_CLOCK = re.compile(r"(?i)\d:\d\d|\d ?[ap]m\b")
"""A label of such texts is the axis, unless the user names another."""
Values = Mapping[Column, Array]


def _texts(column: Column, units: Units) -> list[str]:
    """With the fewest digits that tell the values apart."""
    values = units.values[column].tolist()
    unit_of = {row: unit for rows, unit in units.of_rows(column) for row in rows.tolist()}
    pairs = [(value, unit_of[row]) for row, value in enumerate(values)]

    def text(value: object, unit: Unit, digits: int) -> str:
        if isinstance(value, float):
            return unit.after(f"{float(f'{value / unit.worth:.{digits}g}'):.{max(digits, 6)}g}")
        whole = printable(str(value))
        return whole if len(whole) <= LONGEST_LABEL or digits == LABEL_DIGITS[-1] else whole[:LONGEST_LABEL] + "..."

    different = len(set(map(str, values)))
    for digits in LABEL_DIGITS:
        texts = [text(value, unit, digits) for value, unit in pairs]
        if len(set(texts)) >= different:
            break
    return texts


def _labels(job: Job) -> list[Column]:
    return [column for column in job.columns.available if column.role is Role.LABEL]


def _spans_decades(values: Array, ratio: float) -> bool:
    """Whether most values would be squeezed against the axis on a linear scale."""
    return bool(values.min() > 0 and values.max() > ratio * values.min() and np.median(values) < 0.12 * values.max())


def _axis_label(column: Column, units: Units, unit: Unit) -> str:
    values = units.values
    of = Quantity(values[OF.column][0] or Quantity.DELAY) if OF.column in values else Quantity.DELAY
    special = {TAIL: f"P({of} > x)", CDF: f"P({of} <= x)", AT.column: f"{of} x"}
    text = f"{column.name} of {of}" if column.percentile else special.get(column, column.name.replace("_", " "))
    name = unit.name or "packets" * (units.kind(column, 0) is Kind.PACKETS)
    return printable(f"{text} ({name})" if name else text)


def _look_alike(one: Curve, other: Curve) -> bool:
    """Whether no eye could tell them apart."""
    points, others = np.array([one.x, one.y]), np.array([other.x, other.y])
    return points.shape == others.shape and np.allclose(points, others, rtol=1e-3, atol=0, equal_nan=True)


def _without_repeats(curves: list[Curve]) -> list[Curve]:
    """A baseline that is the same in every group is drawn once."""
    kept = []
    for curve in curves:
        twins = [other for other in curves if (other.source, other.subject) == (curve.source, curve.subject)]
        if not (curve.is_baseline and len(twins) > 1 and all(_look_alike(twins[0], twin) for twin in twins)):
            kept.append(curve)
        elif curve is twins[0]:
            kept.append(curve._replace(group=""))
    return kept


class Plot:
    """Collects a run's rows. Whatever can be refused is refused when it is made, before any work."""

    def __init__(self, title: str, job: Job, shown: Sequence[Column] | None, settings: PlotSettings) -> None:
        """`shown` are the columns of the output, if the user chose them."""
        self.title, self.job, self.shown = title, job, shown or job.columns.printed
        self.x = next(iter(job.columns.chosen(settings.x, "--plot-x")), None)
        if not (job.plan.swept() or job.sheet or job.columns.layout.parts):
            raise InputError("a plot needs a swept option; give one a range, such as 0.1:0.9:0.1")
        if len(job.rows) > MOST_POINTS:
            raise InputError(f"a plot is limited to {MOST_POINTS:,} rows; use larger steps")
        self.subjects = job.columns.chosen(settings.y, "--plot-y") or self._usual_subjects(shown or ())
        if not (settings.y or shown):
            self.subjects = [*job.columns.layout.plotted_above, *self.subjects]
        self.needed = [*job.columns.printed, *self.subjects]
        """The columns that it must be given."""
        self._blocks: list[Values] = []

    def _usual_subjects(self, chosen: Sequence[Column]) -> list[Column]:
        job = self.job
        if job.goal:
            return [job.goal.parameter.column]
        numeric = [c for c in chosen if not (c.is_given or c.is_interval or c.kind is Kind.TEXT or c == LOAD)]
        if numeric:
            return numeric
        if AT in job.columns.parameters:
            return [SERVICE_LEVEL if SERVICE_LEVEL in job.columns.printed and AT not in job.plan.swept() else TAIL]
        return [percentile_column(p) for p in job.asked.percentiles] or [*job.columns.layout.plotted]

    def add(self, values: Values) -> None:
        self._blocks.append(values)

    def figures(self) -> list[Figure]:
        """Heat maps; or else lines, with a figure for each kind of value, since a time and a load share no axis."""
        values = {column: np.concatenate([block[column] for block in self._blocks]) for column in self._blocks[0]}
        units = Units(values, self.job.units)
        layout = _Layout(self, units)
        if maps := layout.heat_maps():
            return [*maps]
        panels: dict[Kind, list[Column]] = {}
        for subject in self.subjects:
            panels.setdefault(units.kind(subject, 0), []).append(subject)
        return [layout.lines(subjects) for subjects in panels.values()]


class _Layout:
    """The part that each option plays in a plot of these rows."""

    def __init__(self, plot: Plot, units: Units) -> None:
        self._plot, self._units, self._values, job = plot, units, units.values, plot.job
        answers = [WARMUP, *([job.goal.parameter] if job.goal else [])]
        self._keys = keys = {
            parameter: _texts(parameter.column, units)
            for parameter in job.columns.parameters
            if not (
                parameter in answers
                or (parameter.reported and parameter not in job.plan.swept())
                or parameter.column in plot.subjects
            )
        }
        axis, self._along = self._axis()
        self._names: list[str] = []
        self._curve_labels: dict[Column, list[str]] = {}
        if axis.role is Role.LABEL:
            self._place_along(axis)
        else:
            self._x, places = self._places(axis), _texts(axis, units)
            # An option that moves in step with the axis, as in a sheet, does not start a curve of its own.
            self._others = [p for p in keys if len(set(zip(places, keys[p], strict=True))) > len(set(places))]
        self._x_unit = units.suiting(self._along, self._x)
        fixed = [f"{p.name} = {keys[p][0]}" for p in keys if len(set(keys[p])) == 1 and p not in (OF, SEED, TIME_UNIT)]
        self._title = f"{plot.title}: {', '.join(fixed)}".removesuffix(": ")

    def _places(self, axis: Column) -> Array:
        """Each row's place along the axis. Where a clock's texts stand for it, those are evenly spaced."""
        own, along = floats(self._values[axis]), self._values[self._along]
        if self._along == axis or along.dtype.kind == "f":
            return np.where(np.isnan(own), np.nan, floats(along))
        names = dict(sorted(zip(own[~np.isnan(own)].tolist(), along[~np.isnan(own)].tolist(), strict=True)))
        self._names = list(names.values())
        return np.where(np.isnan(own), np.nan, np.searchsorted(list(names), own))

    def _place_along(self, label: Column) -> None:
        """Take a sheet's label for the axis. Where it repeats, as a time of day does, other labels start curves."""
        job, texts = self._plot.job, _texts(label, self._units)
        places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
        self._names, self._x = list(places), np.array([places[text] for text in texts], dtype=float)
        self._others = [p for p in self._keys if p in (*job.plan.swept(), *job.columns.layout.parts)]
        points = list(zip(texts, *(self._keys[p] for p in self._others), strict=True))
        for other in _labels(job):
            finer = list(zip(points, own := _texts(other, self._units), strict=True))
            if len(set(finer)) > len(set(points)):
                self._curve_labels[other], points = own, [(*point, text) for point, text in finer]

    def _count(self, parameter: Parameter) -> int:
        return len(set(self._keys[parameter]))

    def _axis(self) -> tuple[Column, Column]:
        """The column that orders the points, and the one that places them."""
        values, chosen = self._values, self._plot.x
        if chosen:
            named = next((parameter for parameter in self._keys if parameter.column == chosen), None)
            return chosen, (named and named.plotted_as) or chosen
        varying = [p for p in self._keys if self._count(p) > 1 and not np.isnan(floats(values[p.column])).all()]
        labels = [label for label in _labels(self._plot.job) if len(set(values[label].tolist())) > 1]
        clocks = [label for label in labels if all(_CLOCK.search(str(text)) for text in values[label].tolist())]
        if label := next(iter(clocks if varying else clocks + labels), None):
            return label, label
        if not varying:
            raise InputError(
                "nothing numeric varies from row to row, so there is no axis to plot along; sweep an option"
            )
        best = sorted(varying, key=lambda parameter: (parameter.axis, self._count(parameter)))[-1]
        return best.column, best.plotted_as if best.plotted_as and best.plotted_as in values else best.column

    def _groups(self, parameters: list[Parameter]) -> dict[str, Array]:
        """The rows that share their values of these options, in order along the axis."""
        groups: dict[str, list[int]] = {}
        keys = self._curve_labels | {parameter.column: self._keys[parameter] for parameter in parameters}
        for row in np.flatnonzero(~np.isnan(self._x)).tolist():
            groups.setdefault(", ".join(f"{printable(c.name)} = {own[row]}" for c, own in keys.items()), []).append(row)
        return {name: np.array(rows)[np.argsort(self._x[rows], kind="stable")] for name, rows in groups.items()}

    def _option_scale(self, column: Column, values: Array, unit: Unit) -> Scale:
        if self._names and column == self._along:
            return Scale(printable(column.name), False, self._names)
        is_log = (
            column != AT.column
            and not self._plot.job.columns.layout.span
            and _spans_decades(values[~np.isnan(values)], LOG_OPTION)
        )
        return Scale(_axis_label(column, self._units, unit), is_log)

    def _result_scale(self, subjects: list[Column], heights: Array, log_from: float) -> tuple[Scale, Unit]:
        is_log = subjects[0].subject in RARE or _spans_decades(heights, log_from)
        unit = self._units.suiting(subjects[0], heights)
        # Powers of ten read better without a per cent sign.
        unit = Unit() if is_log and unit == PER_CENT else unit
        return Scale(", ".join(_axis_label(subject, self._units, unit) for subject in subjects), is_log), unit

    def _heights(self, column: Column, rows: Array, is_rare: bool) -> Array:
        heights = floats(self._values[column])[rows]
        return np.where(heights > 0, heights, np.nan) if is_rare else heights

    # Heat maps.

    def _heat_map(self, subject: Column, second: Column, group: str, rows: Array) -> HeatMap | None:
        """None unless the rows lie on a grid, and fill most of it."""
        x, y = self._x[rows], self._values[second][rows]
        (columns, across), (lines, up) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
        heights = self._heights(subject, rows, subject.subject in RARE)
        fills = len(rows) == len(set(zip(across, up, strict=True))) > len(columns) * len(lines) / 2
        if not fills or min(len(columns), len(lines)) < 2 or np.isnan(y).any() or np.isnan(heights).all():
            return None
        colour, unit = self._result_scale([subject], heights[~np.isnan(heights)], LOG_COLOUR)
        grid, y_unit = np.full((len(lines), len(columns)), np.nan), self._units.suiting(second, y)
        grid[up, across] = heights / unit.worth
        scales = self._option_scale(self._along, x, self._x_unit), self._option_scale(second, y, y_unit)
        return HeatMap(self._title, *scales, colour, columns / self._x_unit.worth, lines / y_unit.worth, grid, group)

    def heat_maps(self) -> list[HeatMap]:
        """One for each result, and for each value of any third option. Empty if the rows are better off as lines."""
        numeric = [p for p in self._others if self._values[p.column].dtype.kind == "f"]
        second = max(numeric, key=self._count, default=None)
        if second is None or self._names or self._has_spans or self._count(second) <= FEW_CURVES:
            return []
        groups = self._groups([parameter for parameter in self._others if parameter != second])
        subjects = [subject for subject in self._plot.subjects if subject in self._values]
        if len(groups) * len(subjects) > MOST_MAPS:
            return []
        maps = [self._heat_map(s, second.column, group, rows) for s in subjects for group, rows in groups.items()]
        return [one for one in maps if one] if all(maps) else []

    # Lines.

    def _curves(self, subjects: list[Column], rows: Array, group: str) -> Iterator[Curve]:
        values, plot = self._values, self._plot
        for subject in subjects:
            beside = [c for c in plot.shown if c.subject == subject.subject and c.source and not c.is_interval]
            beside = [] if subject.source or subject.is_interval else beside
            for column in (subject, *(c for c in beside if c not in plot.subjects)):
                if column not in values:
                    continue
                y = self._heights(column, rows, subjects[0].subject in RARE)
                repeats = column != subject and subject in values and agrees(values[column], values[subject])
                repeats = repeats or repeats_an_earlier_one(column, values, beside)
                if not np.isnan(y).all() and not (repeats and (column.simulated or not plot.job.request.compare)):
                    interval = values[column.interval][rows] if column.interval in values else None
                    source = (column.baseline.title if column.baseline else column.source) + " bound" * column.is_bound
                    curve = Curve(self._x[rows], y, interval, group, subject, "" if column == subject else source)
                    yield self._with_its_last_span(curve, rows[-1]) if self._has_spans else curve

    @property
    def _has_spans(self) -> bool:
        """Whether each point stands for a stretch of the axis."""
        layout = self._plot.job.columns.layout
        return bool(layout.span and self._along in (part.plotted_as for part in layout.parts))

    def _with_its_last_span(self, curve: Curve, row: int) -> Curve:
        span = self._plot.job.columns.layout.span
        end = curve.x[-1] + (self._values[span][row] if span and not self._names else 1)
        interval = None if curve.interval is None else np.append(curve.interval, np.nan)
        return curve._replace(x=np.append(curve.x, end), y=np.append(curve.y, curve.y[-1]), interval=interval)

    def _is_flat_between(self, curves: list[Curve]) -> bool:
        """Whether the curves are tails of whole numbers that skip none of those. Any other falls between its points."""
        if self._along != AT.column:
            return False
        in_slots = self._plot.job.model.interface.whole_slots and not self._x_unit.name
        is_whole = in_slots or self._units.kind(AT.column, 0) is Kind.PACKETS
        return is_whole and all(set(np.ceil(c.x[:-1] + 1e-9)) <= set(c.x) for c in curves)

    def lines(self, subjects: list[Column]) -> Lines:
        job, groups = self._plot.job, self._groups(self._others)
        curves = [curve for group, rows in groups.items() for curve in self._curves(subjects, rows, group)]
        if len(groups) <= MOST_CURVES:
            curves = _without_repeats(curves)
        own = [curve for curve in curves if not curve.is_baseline]
        if len(own) > 1 and len(curves) > (MOST_CURVES if job.request.compare else FEW_WITH_BASELINES):
            curves = own
        if not 0 < len(curves) <= MOST_CURVES:
            raise InputError(f"the plot would have {len(curves)} curves, and it can have 1 to {MOST_CURVES}")
        heights = np.concatenate([curve.y[~np.isnan(curve.y)] for curve in curves])
        y_scale, unit = self._result_scale(subjects, heights, LOG_HEIGHT)

        def in_units(curve: Curve) -> Curve:
            interval = None if curve.interval is None else curve.interval / unit.worth
            return curve._replace(x=curve.x / self._x_unit.worth, y=curve.y / unit.worth, interval=interval)

        x_scale, steps = (
            self._option_scale(self._along, self._x, self._x_unit),
            self._has_spans or self._is_flat_between(curves),
        )
        return Lines(self._title, x_scale, y_scale, list(map(in_units, curves)), steps, job.model.interface.own_name)
