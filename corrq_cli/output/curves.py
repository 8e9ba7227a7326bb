"""What a plot shows: which column runs along each axis, and how the rows fall into curves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from corrq_cli.errors import InputError
from corrq_cli.inputs.words import printable
from corrq_cli.models.protocol import percentile_column
from corrq_cli.numerics.special import Array
from corrq_cli.output.cells import is_number
from corrq_cli.sweep.job import Job
from corrq_cli.sweep.spec import Options

MOST_POINTS, MOST_CURVES = 100_000, 60
_TIMES = ("delay", "wait", "period", "at", "work", "message")


class Curve(NamedTuple):
    x: Array
    y: Array
    interval: Array | None
    group: str
    """The values of the other swept options."""
    quantity: str
    source: str
    """A baseline, `sim`, or '' for the model."""


class Figure(NamedTuple):
    title: str
    x_label: str
    y_label: str
    curves: list[Curve]
    log_x: bool
    log_y: bool
    steps: bool

    def label(self, curve: Curve) -> str:
        several = len({c.quantity for c in self.curves}) > 1
        source = {"": "model" if any(c.source for c in self.curves) else "", "sim": "simulated"}.get(
            curve.source, curve.source
        )
        return ", ".join(filter(None, (source, curve.quantity * several, curve.group))) or curve.quantity


def _floats(column: Array) -> Array:
    return (
        column if column.dtype.kind == "f" else np.array([v if is_number(v) else np.nan for v in column], dtype=float)
    )


def _text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else printable(str(value))[:40]


class Plot:
    """Collects a run's rows. Whatever can be refused is refused when it is made, before any work."""

    def __init__(self, job: Job, options: Options) -> None:
        self._job, self._x = job, job.chosen(options["plot_x"], "--plot-x")[:1]
        if not (job.plan.swept() or job.plan.sheet or job.model.part_columns):
            raise InputError("a plot needs a swept option; give one a range, such as 0.1:0.9:0.1")
        if job.stop - job.first > MOST_POINTS:
            raise InputError(f"a plot is limited to {MOST_POINTS:,} rows; use larger steps")
        self._quantities = job.chosen(options["plot_y"], "--plot-y") or self._default_quantities()
        self._blocks: list[dict[str, Array]] = []

    def _default_quantities(self) -> list[str]:
        job = self._job
        if job.goal:
            return [job.goal.parameter.name]
        listed = [name for name in job.shown if name in job.results and name not in ("load", "status")]
        if job.shown is not job.names and listed:
            return [name for name in listed if not name.endswith("_ci")]
        if "at" in job.inputs:
            return ["tail"]
        if job.request.percentiles:
            return list(map(percentile_column, job.request.percentiles))
        mean = "mean_wait" if "by_size" in job.inputs else f"mean_{job.model.measure}"
        return [mean] if mean in job.names else ["min_queue", "max_queue"]

    def add(self, columns: dict[str, Array]) -> None:
        self._blocks.append(columns)

    def _label(self, name: str, columns: dict[str, Array]) -> str:
        of = str(columns["of"][0]) if "of" in columns else "delay"
        text = {"tail": f"P({of} > x)", "cdf": f"P({of} <= x)", "at": f"{of} x"}.get(name, name.replace("_", " "))
        text = f"{name} of {of}" if name[1:2].isdigit() and name[0] == "p" else text
        timed = (
            name not in ("tail", "cdf")
            and "queue" not in text
            and (name == "at" or any(w in text.split() for w in _TIMES))
        )
        unit = {"link_rate": "bit/s", "cell_size": "bytes", "phase": "radians"}.get(name)
        unit = unit or (columns["time_unit"][0] if timed and "time_unit" in columns else None)
        return printable(f"{text} ({unit})" if unit else text)

    def _axis(self, columns: dict[str, Array], keys: dict[str, list[str]]) -> str:
        """`at` or the size bin if they vary; else the option with the most values; and the nodes as a last resort."""
        numeric = [name for name in keys if len(set(keys[name])) > 1 and not np.isnan(_floats(columns[name])).all()]
        if not (self._x or numeric):
            raise InputError(
                "nothing numeric varies from row to row, so there is no axis to plot along; sweep an option"
            )
        ranked = sorted(
            numeric, key=lambda name: (name == "at", name == "size_bin", name != "node", len(set(keys[name])))
        )
        return (self._x or ranked)[-1]

    def _curves(self, columns: dict[str, Array], x: Array, rows: Array, group: str) -> Iterator[Curve]:
        for quantity in self._quantities:
            for source in ("", *self._job.request.baselines, "sim"):
                name = f"{source}_{quantity}" if source else quantity
                if name not in columns or (source and (name in self._quantities or name not in self._job.shown)):
                    continue
                y = _floats(columns[name])[rows]
                echo = source == "sim" and quantity in columns and np.array_equal(y, columns[quantity][rows])
                y = np.where(y > 0, y, np.nan) if self._quantities[0].endswith("tail") else y
                if not np.isnan(y).all() and not echo:
                    interval = columns[f"{name}_ci"][rows] if f"{name}_ci" in columns else None
                    yield Curve(x[rows], y, interval, group, quantity, source)

    def figure(self) -> Figure:
        job = self._job
        columns = {name: np.concatenate([block[name] for block in self._blocks]) for name in job.names}
        answers = ("warmup", "method", *self._quantities, job.goal.parameter.name if job.goal else "")
        keys = {name: list(map(_text, columns[name].tolist())) for name in job.inputs if name not in answers}
        axis = self._axis(columns, keys)
        x_name = "mean_size" if axis == "size_bin" else axis
        x, places = _floats(columns[x_name]), list(map(_text, columns[axis].tolist()))
        # An option that moves in step with the axis, as in a sheet, does not start a curve of its own.
        others = [name for name in keys if len(set(zip(places, keys[name], strict=True))) > len(set(places))]
        groups: dict[str, list[int]] = {}
        for row in np.flatnonzero(~np.isnan(x)).tolist():
            groups.setdefault(", ".join(f"{name} = {keys[name][row]}" for name in others), []).append(row)
        curves = [
            curve
            for group, rows in groups.items()
            for curve in self._curves(columns, x, np.array(rows)[np.argsort(x[rows], kind="stable")], group)
        ]
        if not 0 < len(curves) <= MOST_CURVES:
            raise InputError(f"the plot would have {len(curves)} curves, and it can have 1 to {MOST_CURVES}")
        fixed = [name for name in keys if len(set(keys[name])) == 1 and name not in ("of", "seed", "time_unit")]
        heights = np.concatenate([curve.y[~np.isnan(curve.y)] for curve in curves])
        return Figure(
            f"{job.command.name}: {', '.join(f'{name} = {keys[name][0]}' for name in fixed)}".removesuffix(": "),
            self._label(x_name, columns),
            ", ".join(self._label(name, columns) for name in self._quantities),
            curves,
            _spans_decades(x[~np.isnan(x)], 100) and x_name != "at",
            self._quantities[0].endswith("tail") or _spans_decades(heights, 60),
            x_name == "at" and job.command.atoms,
        )


def _spans_decades(values: Array, ratio: float) -> bool:
    """Whether most values would be squeezed against the axis on a linear scale."""
    return bool(values.min() > 0 and values.max() > ratio * values.min() and np.median(values) < 0.12 * values.max())
