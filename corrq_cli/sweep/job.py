"""A run as the command line asks for it: its rows, its columns and its goal."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from itertools import repeat
from typing import TYPE_CHECKING

from corrq_cli.core.ccdf.base import tail_level
from corrq_cli.core.columns import LOSS, LOSS_BOUND, Baseline, Column
from corrq_cli.core.errors import InputError, RowError
from corrq_cli.core.files import Notes
from corrq_cli.core.interface import AT, OF, SEED, SIMULATE, TIME_UNIT, WARMUP
from corrq_cli.core.model import Model
from corrq_cli.core.parameters import Number, Parameter, refuse_both_ways
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.chunk import Chunk
from corrq_cli.sweep.columns import Request, result_columns, result_named
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.plan import Plan
from corrq_cli.sweep.reading import taker
from corrq_cli.sweep.settings import SolveSettings, SweepSettings
from corrq_cli.sweep.work import Work

if TYPE_CHECKING:
    from corrq_cli.inputs.source import Source
    from corrq_cli.sweep.sheet import Sheet
    from corrq_cli.sweep.solving.goal import Goal

BATCH = 4096
"""Rows at a time, where they are cheap."""
QUICK_CHUNK, MOST_POINTS = 0.5, 32
"""Seconds; and points, for a chunk whose rows each need a distribution."""


class Job:
    """Close it to let go of its sheet."""

    def __init__(self, model: Model, settings: SweepSettings, notes: Notes) -> None:
        self.model, self.settings, self._notes = model, settings, notes
        self._catalogue = Catalogue(model)
        typed = self._typed()
        self.sheet: Sheet | None = None
        self._source: Source | None = None
        try:
            if settings.sheet:
                self._lay_out_sheet(settings.sheet, typed)
            else:
                self._lay_out(typed)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self.sheet:
            self.sheet.rewind()
        if self._source:
            self._source.close()

    def _lay_out_sheet(self, path: str, typed: dict[Parameter, tuple[str, ...]]) -> None:
        """With the fewest columns given up as labels that let its rows work. See sweep.former_labels."""
        from corrq_cli.inputs.source import Source
        from corrq_cli.sweep import former_labels
        from corrq_cli.sweep.sheet import Sheet

        settings, catalogue, notes = self.settings, self._catalogue, self._notes
        source = Source(path, settings.hints, notes, lambda cells: any(map(catalogue.knows, cells)), settings.output)
        self._source = source
        # What is said of the encoding is said once, and holds for every reading.
        source.head(1)
        said = len(notes)

        def read(unworkable: Mapping[int, str]) -> Sheet:
            del notes[said:]
            self.sheet = Sheet(source, settings, catalogue, self.model.interface, unworkable)
            return self.sheet

        sheet = read({})
        if doubtful := sheet.former_labels:
            if (why := self._obstacle(sheet, typed)) is None:
                return
            for places in former_labels.choices_of_labels(doubtful):
                if self._obstacle(read(dict.fromkeys(places, why)), typed) is None:
                    return
            sheet = read({})
        sheet.survey()
        self._lay_out(typed)

    def _obstacle(self, sheet: "Sheet", typed: dict[Parameter, tuple[str, ...]]) -> str | None:
        """Lay the run out, and try its first rows. Returns why they cannot work, if they cannot."""
        from corrq_cli.sweep import former_labels

        try:
            sheet.survey()
            self._lay_out(typed)
            filled = sheet.lines_filled(sheet.former_labels, former_labels.ROWS_TRIED)
            chunk = self.plan.sample(former_labels.ROWS_TRIED)
        except InputError as error:
            return str(error)
        finally:
            sheet.rewind()
        solved = self.goal.parameter if self.goal else None
        return former_labels.obstacle(self.work([]).evaluator, chunk, solved, filled)

    def _lay_out(self, typed: dict[Parameter, tuple[str, ...]]) -> None:
        model, settings = self.model, self.settings
        solved = self._solved(settings.solve, typed) if settings.solve else None
        if self.sheet:
            self.sheet.give_way_to([*typed, *([solved] if solved else [])])
        self.request = self._request()
        self.plan = Plan(
            model, self._catalogue, typed, self.sheet, solved, settings.hints, bool(self.request.percentiles)
        )
        self._check_options()
        given = self.plan.given
        present = {*given, *model.part_parameters(given), *([WARMUP] if SEED in given else [])}
        self.parameters = [parameter for parameter in self._catalogue if parameter in present]
        """Those that are printed."""
        inputs = [parameter.column for parameter in self.parameters]
        results = [column for column in result_columns(model, given, self.request) if column not in inputs]
        if self.sheet:
            self.sheet.rename_labels(inputs + results)
            self.sheet.tell_roles()
            inputs = [*self.sheet.labels.values(), *inputs]
        self.available = inputs + results
        self.columns = inputs + [column for column in results if model.is_printed(given, column)]
        """Those that are printed unless the user chooses."""
        self.unit_columns = [p.column for p in self.parameters if p in (TIME_UNIT, OF) or p.kind is Kind.LINK_RATE]
        """Those that say what units the others have."""
        self.goal = self._goal(settings.solve, solved) if settings.solve and solved else None
        part, parts = settings.shard
        self.rows = range(self.plan.count * (part - 1) // parts, self.plan.count * part // parts)

    def _typed(self) -> dict[Parameter, tuple[str, ...]]:
        keyed = [(self._catalogue.key(name), (text,)) for name, text in self.settings.keys]
        typed: dict[Parameter, tuple[str, ...]] = {}
        for parameter, texts in (*keyed, *self.settings.typed.items()):
            own = taker(parameter, texts)
            typed[own] = typed.get(own, ()) + texts
        if not (self.settings.sheet or self.settings.solve):
            typed |= {parameter: (text,) for parameter, text in self.model.unasked_rows(typed).items()}
        return typed

    def _solved(self, solve: SolveSettings, typed: Mapping[Parameter, object]) -> Number:
        parameter = self._catalogue.solvable(taker(self._catalogue.solvable(solve.option), solve.between or ()).name)
        if parameter in typed:
            raise InputError(
                f"{parameter.flag} is what --solve finds, so leave it out; --between LO:HI narrows the search"
            )
        return parameter

    def _baselines(self, names: tuple[str, ...]) -> tuple[Baseline, ...]:
        known = {baseline.name: baseline for baseline in self.model.interface.baselines}
        if names in (("none",), ("all",)):
            return tuple(known.values()) if names == ("all",) else ()
        for name in names:
            if name not in known:
                raise InputError(f"--compare: {quoted(name)} is not a baseline here{nearest(name, [*known, 'none'])}")
        return tuple(known[name] for name in names)

    def _request(self) -> Request:
        interface, settings = self.model.interface, self.settings
        # corrq's own output asks for its columns again.
        request = Request.of(self.sheet.results) if self.sheet and self.sheet.own else Request((), interface.baselines)
        if settings.percentiles:
            request = request._replace(percentiles=settings.percentiles)
            if (largest := max(settings.percentiles)) < 1:
                self._notes.warn(f"--percentiles are out of 100: {largest:g} is not {100 * largest:g}")
        if settings.compare:
            request = request._replace(baselines=self._baselines(settings.compare))
        target = result_named(settings.solve.target.column, interface) if settings.solve else None
        request |= Request.of([target] if target else [])
        for percentile in request.percentiles:
            self._warn_if_too_rare(tail_level(percentile), f"percentile {percentile:g}")
        return request

    def _warn_if_too_rare(self, probability: float, subject: str) -> None:
        if warning := self.model.sample_warning(min(probability, 1 - probability), subject):
            self._notes.warn(warning)

    def _check_options(self) -> None:
        given = self.plan.given
        if OF in given and not self.request.percentiles and AT not in given:
            self._notes.warn("--of has no effect without --percentiles or --at")
        if (
            (SEED in given or WARMUP in given)
            and SIMULATE not in given
            and not (self.model.estimates or self.settings.listing)
        ):
            raise InputError("--seed and --warmup belong to a simulation; add --simulate N")
        for parameter, value in self.plan.like_percentages():
            self._notes.warn(f"{parameter.flag} is a fraction: for {value:g}%, write {value / 100:g} or {value:g}%")
        for parameter in self.plan.bare_defaults():
            self._notes.warn(
                f"{parameter.flag} has its default of {parameter.default}, with time in {self.plan.context.clock}; "
                "give it a value with a unit"
            )
        if self.sheet is None:
            refuse_both_ways(given)
            self.model.check(given)

    def _goal(self, solve: SolveSettings, parameter: Number) -> "Goal":
        from corrq_cli.sweep.solving.goal import Goal

        name = solve.target.column
        if name == LOSS.name and LOSS not in self.available and LOSS_BOUND in self.available:
            self._notes.warn("this model has only an upper bound on the loss, so the target is met by loss_bound")
            name = LOSS_BOUND.name
        (column,) = self.chosen([name], "--target")
        if column.is_given or column.kind is Kind.TEXT:
            raise InputError(f"--target: {quoted(column.name)} is not a numeric result")
        goal = Goal(parameter, column, solve)
        target = goal.aim(self.plan.context).value
        if column.kind is Kind.PROBABILITY and not column.baseline:
            self._warn_if_too_rare(target, f"a {column.name} of {target:g}")
        return goal

    def _missing(self, name: str) -> str:
        """The end of a message about a column that this run does not have."""
        column = result_named(name, self.model.interface)
        if column and column.simulated and self.model.interface.simulates and SIMULATE not in self.plan.given:
            return "; add --simulate"
        buffers = [p for p in self.model.interface.parameters if isinstance(p, Number) and p.is_resource]
        if column and column.subject == LOSS and buffers and not any(p in self.plan.given for p in buffers):
            return f"; add {buffers[0].flag}"
        if column == LOSS and LOSS_BOUND in self.columns:
            return "; this model has only a bound on it, loss_bound"
        with_at = result_columns(self.model, {*self.plan.given, AT}, self.request)
        if column in with_at:
            return "; add --at"
        return nearest(name, [column.name for column in self.columns])

    def chosen(self, names: Sequence[str], option: str) -> list[Column]:
        """The columns that an option lists."""
        known = {column.name: column for column in self.available}
        names = [name if name in known else name.replace("-", "_") for name in names]
        for name in names:
            if name not in known:
                raise InputError(f"{option}: this run has no column {quoted(name)}{self._missing(name)}")
        return [known[name] for name in dict.fromkeys(names)]

    def work(self, columns: list[Column]) -> Work:
        """The work that gives these columns."""
        evaluator = Evaluator(self.model, list(self._catalogue), self.request, columns)
        reported = [parameter.column for parameter in self.parameters if parameter.reported]
        swept = [parameter.column for parameter in self.plan.swept()]
        return Work(evaluator, self.goal, self.plan.context, columns, reported, swept)

    def chunks(self, workers: int) -> Iterator[Chunk]:
        given = self.plan.given
        if self.goal:
            sizes: Iterator[int] = repeat(1)
        elif self.model.slow or SIMULATE in given:
            sizes = repeat(min(self.plan.rows_per_point(), BATCH))
        elif self.request.percentiles or AT in given:
            sizes = _while_quick(min(self.plan.rows_per_point(), BATCH), workers)
        else:
            sizes = repeat(min(max(-(-len(self.rows) // workers), 1), BATCH))
        return self.plan.chunks(self.rows.start, self.rows.stop, sizes)


def _while_quick(rows_per_point: int, workers: int) -> Iterator[int]:
    """Chunks of ever more points, whose means are found together, for as long as each is soon done."""
    points = 1
    while True:
        start = time.monotonic()
        yield points * rows_per_point
        # Workers take their chunks before they have done the last ones, so the clock says nothing then.
        is_quick = workers == 1 and time.monotonic() - start < QUICK_CHUNK
        points = max(min(4 * points if is_quick else points // 2, MOST_POINTS, BATCH // rows_per_point), 1)


def one_column(model: Model, options: Mapping[str, str], column: Column) -> list[float]:
    """One column of the rows that these options, as typed, give. Raises RowError if no row has a value."""
    catalogue = Catalogue(model)
    typed = {parameter: (text,) for name, text in options.items() if (parameter := catalogue.find(name))}
    assert len(typed) == len(options)
    job = Job(model, SweepSettings(typed, percentiles=Request.of([column]).percentiles), Notes())
    work = job.work([column])
    blocks = [work.do(chunk) for chunk in job.chunks(1)]
    values = [float(value) for block in blocks for value in block.columns[column]]
    problems = [problem for block in blocks for problem in block.problems]
    if problems and all(map(math.isnan, values)):
        raise RowError(f"its fit is {problems[0].status}, because {problems[0].reason}", problems[0].status)
    return values
