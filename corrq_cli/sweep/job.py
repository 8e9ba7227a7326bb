"""A run as a request asks for it: its rows, its columns and its goal."""

import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.ccdf.base import tail_level
from corrq_cli.core.columns import ABANDONED, CDF, LOSS, LOSS_BOUND, SERVICE_LEVEL, STATUS, Baseline, Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.interface import AT, OF, SEED, SIMULATE, TIME_UNIT, WARMUP
from corrq_cli.core.model import Model
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Number, Parameter, without_synonyms
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.inputs.supplied import Supplied, taker
from corrq_cli.inputs.values import Numbers
from corrq_cli.sweep import doubts
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.chunk import Chunk
from corrq_cli.sweep.columns import Asked, result_columns, result_named
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.means import check_together
from corrq_cli.sweep.plan import Plan
from corrq_cli.sweep.request import Request, SolveSettings, Target
from corrq_cli.sweep.work import Block, Work

if TYPE_CHECKING:
    from corrq_cli.inputs.source import Source
    from corrq_cli.sweep.cases import Cases
    from corrq_cli.sweep.sheet import Sheet
    from corrq_cli.sweep.solving.goal import Goal

Typed = Mapping[Parameter, Supplied]

BATCH = 4096
"""Rows at a time, where they are cheap."""
QUICK_CHUNK, MOST_POINTS = 0.5, 32
"""Seconds; and points, for a chunk whose rows each need a distribution."""


class Job:
    """Close it to let go of its sheet."""

    def __init__(self, model: Model, request: Request, notes: Notes) -> None:
        self.model, self.request, self._notes = model, request, notes
        self._catalogue = Catalogue(model)
        typed = self._values()
        self.cases: Cases | None = None
        self.sheet: Sheet | None = None
        """The cases, if they come from a file."""
        self._source: Source | None = None
        try:
            if isinstance(request.cases, str):
                self._lay_out_sheet(request.cases, typed)
            else:
                if request.cases is not None:
                    from corrq_cli.sweep.array_cases import ArrayCases

                    self.cases = ArrayCases(request.cases, request, self._catalogue, model.interface, notes)
                self._lay_out(typed)
        except BaseException as error:
            # A column that was taken for a label may be why an option is missing.
            for note in notes if isinstance(error, InputError) and self.cases else ():
                if note.is_warning:
                    error.add_note(f"warning: {note.text}")
            self.close()
            raise

    def close(self) -> None:
        if self.sheet:
            self.sheet.rewind()
        if self._source:
            self._source.close()

    def _lay_out_sheet(self, path: str, typed: Typed) -> None:
        """In the first of the ways to take its headers that lets its rows work. See sweep.releases."""
        from corrq_cli.inputs.source import Source
        from corrq_cli.sweep.releases import Reading, other_readings
        from corrq_cli.sweep.sheet import Sheet

        request, catalogue, notes = self.request, self._catalogue, self._notes
        source = Source(path, request.hints, notes, lambda cells: any(map(catalogue.knows, cells)), request.output)
        self._source = source
        # What is said of the encoding is said once, and holds for every reading.
        source.head(1)
        said = len(notes)

        def read(reading: Reading) -> Sheet:
            del notes[said:]
            self.cases = self.sheet = Sheet(source, request, catalogue, self.model.interface, reading)
            return self.sheet

        sheet = read(Reading())
        if sheet.former_labels or sheet.later_options:
            if (why := self._obstacle(sheet, typed)) is None:
                return
            for reading in other_readings(sheet.former_labels, bool(sheet.later_options), why):
                if self._obstacle(read(reading), typed) is None:
                    return
            sheet = read(Reading())
        sheet.survey()
        self._lay_out(typed)

    def _obstacle(self, sheet: "Sheet", typed: Typed) -> str | None:
        """Lay the run out, and try its first rows. Returns why they cannot work, if they cannot."""
        from corrq_cli.sweep import sheet_trial

        try:
            sheet.survey()
            self._lay_out(typed)
            filled = sheet.lines_filled(sheet.former_labels, sheet_trial.ROWS_TRIED)
            chunk = self.plan.sample(sheet_trial.ROWS_TRIED)
        except InputError as error:
            return str(error)
        finally:
            sheet.rewind()
        if self.goal:
            chunk = chunk.with_numbers(self.goal.parameter, np.full(chunk.size, self.goal.stand_in(self.plan.context)))
        return sheet_trial.obstacle(self.work([]).evaluator, chunk, self.goal is not None, filled)

    def _lay_out(self, typed: Typed) -> None:
        model, request = self.model, self.request
        solved = self._solved(request.solve, typed) if request.solve else None
        if self.cases:
            self.cases.give_way_to([*typed, *([solved] if solved else [])])
        self.asked = self._asked()
        self.plan = Plan(model, self._catalogue, typed, self.cases, solved, bool(self.asked.percentiles))
        self._check_options()
        given = self.plan.given
        present = {*given, *model.part_parameters(given), *([WARMUP] if SEED in given else [])}
        self.parameters = [parameter for parameter in self._catalogue if parameter in present]
        """Those that are printed."""
        inputs = [parameter.column for parameter in self.parameters]
        results = [
            column for column in result_columns(model, without_synonyms(given), self.asked) if column not in inputs
        ]
        if self.cases:
            self.cases.settle_labels(inputs + results)
            self.cases.tell_roles()
            inputs = [*self.cases.labels.values(), *inputs]
        self.available = inputs + results
        earlier = self.cases.results.values() if self.cases else ()
        self.columns = inputs + [column for column in results if model.is_printed(given, column) or column in earlier]
        """Those that are printed unless the user chooses."""
        self.unit_columns = [p.column for p in self.parameters if p in (TIME_UNIT, OF) or p.kind is Kind.LINK_RATE]
        """Those that say what units the others have."""
        solve = request.solve
        self.goals = tuple(self._goal(solved, target, solve) for target in solve.targets) if solve and solved else ()
        self.goal = self.goals[0] if self.goals else None
        """The first, which has the option and the range of them all."""
        part, parts = request.shard
        self.rows = range(self.plan.count * (part - 1) // parts, self.plan.count * part // parts)

    def _values(self) -> Typed:
        values = dict(self.request.values)
        for parameter in values:
            if parameter.is_key:
                self._catalogue.key(parameter.name)
        if self.request.cases is None and not self.request.solve:
            values |= {p: Numbers(np.array(numbers)) for p, numbers in self.model.unasked_rows(values).items()}
        return values

    def _solved(self, solve: SolveSettings, typed: Mapping[Parameter, object]) -> Number:
        parameter = self._catalogue.solvable(
            taker(self._catalogue.solvable(solve.option), (end.unit for end in solve.between or ())).name
        )
        if parameter in typed:
            raise InputError(
                f"{parameter} is what {Option.SOLVE} finds, so leave it out; "
                f"{Option.BETWEEN.set_to('LO:HI')} narrows the search"
            )
        return parameter

    def _baselines(self, names: tuple[str, ...]) -> tuple[Baseline, ...]:
        known = {baseline.name: baseline for baseline in self.model.interface.baselines}
        if names in (("none",), ("all",)):
            return tuple(known.values()) if names == ("all",) else ()
        for name in names:
            if name not in known:
                raise InputError(
                    f"{Option.COMPARE}: {quoted(name)} is not a baseline here{nearest(name, [*known, 'none'])}"
                )
        return tuple(known[name] for name in names)

    def _asked(self) -> Asked:
        interface, request = self.model.interface, self.request
        # corrq's own output asks for its columns again.
        earlier = self.cases.results.values() if self.cases and self.cases.own else ()
        asked = Asked.of(earlier) if STATUS in earlier else Asked((), interface.baselines)
        if request.percentiles:
            asked = asked._replace(percentiles=request.percentiles)
            if (largest := max(request.percentiles)) < 1:
                self._notes.warn(f"{Option.PERCENTILES} are out of 100: {largest:g} is not {100 * largest:g}")
        if request.compare:
            asked = asked._replace(baselines=self._baselines(request.compare))
        targets = request.solve.targets if request.solve else ()
        asked |= Asked.of(filter(None, (result_named(target.column, interface) for target in targets)))
        for percentile in asked.percentiles:
            self._warn_if_too_rare(tail_level(percentile), f"percentile {percentile:g}")
        return asked

    def _warn_if_too_rare(self, probability: float, subject: str) -> None:
        if warning := self.model.sample_warning(min(probability, 1 - probability), subject):
            self._notes.warn(warning)

    def _check_options(self) -> None:
        given = self.plan.given
        if OF in given and not self.asked.percentiles and AT not in given:
            self._notes.warn(f"{OF} has no effect without {Option.PERCENTILES} or {AT}")
        if (
            (SEED in given or WARMUP in given)
            and SIMULATE not in given
            and not (self.model.estimates or self.request.listing)
        ):
            raise InputError(f"{SEED} and {WARMUP} belong to a simulation; add {SIMULATE.set_to('N')}")
        for parameter, value in self.plan.like_percentages():
            self._notes.warn(f"{parameter} is a fraction: for {value:g}%, write {value / 100:g} or {value:g}%")
        for parameter in self.plan.bare_defaults():
            self._notes.warn(
                f"{parameter} has its default of {parameter.default}, with time in {self.plan.context.clock}; "
                "give it a value with a unit"
            )
        if self.cases is None:
            check_together(self.model, given)

    def _goal(self, parameter: Number, target: Target, solve: SolveSettings) -> "Goal":
        from corrq_cli.sweep.solving.goal import Goal

        name = target.column
        if name == LOSS.name and LOSS not in self.available and LOSS_BOUND in self.available:
            self._notes.warn("this model has only an upper bound on the loss, so the target is met by loss_bound")
            name = LOSS_BOUND.name
        (column,) = self.chosen([name], Option.TARGET)
        if column.is_given or column.kind is Kind.TEXT:
            raise InputError(f"{Option.TARGET}: {quoted(column.name)} is not a numeric result")
        goal = Goal(parameter, column, target, solve.between)
        value = goal.aim(self.plan.context).value
        if column.kind is Kind.PROBABILITY and not column.baseline:
            self._warn_if_too_rare(value, f"a {column.name} of {value:g}")
        return goal

    def _missing(self, name: str) -> str:
        """The end of a message about a column that this run does not have."""
        column = result_named(name, self.model.interface)
        if column and column.simulated and self.model.interface.simulates and SIMULATE not in self.plan.given:
            return f"; add {SIMULATE}"
        buffers = [p for p in self.model.interface.parameters if isinstance(p, Number) and p.is_resource]
        if column and column.subject == LOSS and buffers and not any(p in self.plan.given for p in buffers):
            return f"; add {buffers[0]}"
        if column == LOSS and LOSS_BOUND in self.columns:
            return "; this model has only a bound on it, loss_bound"
        given = {*without_synonyms(self.plan.given), AT}
        if column in result_columns(self.model, given, self.asked):
            return f"; add {AT}"
        if column in (ABANDONED, SERVICE_LEVEL):
            takers = (
                p
                for p in self.model.interface.parameters
                if column in result_columns(self.model, {*given, p}, self.asked)
            )
            advice = f"; add {' or '.join(map(str, takers))}"
            return advice if column == ABANDONED else f"{advice}, with {AT}. Where all are served it is {CDF.name}"
        return nearest(name, [column.name for column in self.columns])

    def chosen(self, names: Sequence[str], option: Option | str) -> list[Column]:
        """The columns that an option lists."""
        known = {column.name: column for column in self.available}
        names = [name if name in known else name.replace("-", "_") for name in names]
        for name in names:
            if name not in known:
                raise InputError(f"{option}: this run has no column {quoted(name)}{self._missing(name)}")
        return [known[name] for name in dict.fromkeys(names)]

    def work(self, columns: list[Column], describes: bool = False) -> Work:
        """The work that gives these columns."""
        unserved = [c for c in doubts.unserved_shares([goal.column for goal in self.goals]) if c in self.available]
        evaluator = Evaluator(self.model, list(self._catalogue), self.asked, [*columns, *unserved], self.plan.bare)
        reported = [parameter.column for parameter in self.parameters if parameter.reported]
        swept = [parameter.column for parameter in self.plan.swept()]
        return Work(
            evaluator, self.goals, self.plan.context, columns, reported, swept, describes, self.plan.clock_is_named
        )

    def _share(self, workers: int) -> int:
        """The rows of a chunk, where they are cheap."""
        return min(max(-(-len(self.rows) // workers), 1), BATCH)

    def _sizes(self, workers: int) -> Iterator[int]:
        """The rows of each chunk, by what a row is expected to cost."""
        given = self.plan.given
        if self.goal:
            return repeat(1)
        if self.model.slow or SIMULATE in given:
            return repeat(min(self.plan.rows_per_point(), BATCH))
        if self.asked.percentiles or AT in given:
            return _while_quick(min(self.plan.rows_per_point(), BATCH), workers)
        return repeat(self._share(workers))

    def _is_quick(self, evaluator: Evaluator, chunk: Chunk) -> bool:
        if self.goal is None:
            return evaluator.is_quick(chunk)
        # One value alone may be a special case, as a single server is.
        values = np.full(chunk.size, self.goal.stand_in(self.plan.context))
        return all(evaluator.is_quick(chunk.with_numbers(self.goal.parameter, k * values)) for k in (1, 2))

    def _whole_where_quick(self, evaluator: Evaluator, workers: int) -> Iterator[Chunk]:
        """Large chunks where the model solves them at once, and small ones elsewhere."""
        small = next(self._sizes(workers))
        large = max(self._share(workers) // small, 1) * small
        for chunk in self.plan.chunks(self.rows.start, self.rows.stop, repeat(large)):
            if self._is_quick(evaluator, chunk):
                yield chunk
            else:
                yield from map(chunk.take, np.split(np.arange(chunk.size), range(small, chunk.size, small)))

    def chunks(self, evaluator: Evaluator, workers: int) -> Iterator[Chunk]:
        if self.model.has_formulas and len(self.rows) > 1:
            return self._whole_where_quick(evaluator, workers)
        return self.plan.chunks(self.rows.start, self.rows.stop, self._sizes(workers))

    def blocks(self, columns: list[Column], describes: bool = False) -> Generator[Block, None, None]:
        """These columns of all the rows, in order."""
        work, workers = self.work(columns, describes), min(self.request.jobs, max(len(self.rows), 1))
        if workers == 1:
            yield from map(work.do, self.chunks(work.evaluator, workers))
        else:
            from corrq_cli.sweep.workers import ordered_map

            yield from ordered_map(work.do, self.chunks(work.evaluator, workers), workers)


def _while_quick(rows_per_point: int, workers: int) -> Iterator[int]:
    """Chunks of ever more points, whose means are found together, for as long as each is soon done."""
    points = 1
    while True:
        start = time.monotonic()
        yield points * rows_per_point
        # Workers take their chunks before they have done the last ones, so the clock says nothing then.
        is_quick = workers == 1 and time.monotonic() - start < QUICK_CHUNK
        points = max(min(4 * points if is_quick else points // 2, MOST_POINTS, BATCH // rows_per_point), 1)
