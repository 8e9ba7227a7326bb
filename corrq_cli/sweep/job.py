"""A run as a request asks for it.

A value takes one way. The door parses it into the `Request`, or `sheets` finds it in a column. The `Plan` gives it its
worth in the run's units, and deals it out in chunks of rows. `Work` has each chunk searched and evaluated, and puts
the value beside its results in a block of output. The job only sets these up, in that order.
"""

from collections.abc import Generator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.ccdf.base import tail_level
from corrq_cli.core.columns import LOSS, LOSS_BOUND, SERVICE_LEVEL, STATUS, Baseline, Column
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.interface import ANSWER_WITHIN, AT, OF, SEED, SIMULATE, WARMUP
from corrq_cli.core.model import AnyModel, Fits, Measures
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Number, Parameter
from corrq_cli.core.shown_units import ShownUnits
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.inputs import spellings
from corrq_cli.inputs.supplied import Supplied, taker
from corrq_cli.inputs.values import Numbers
from corrq_cli.sweep import chunking, doubts, shorthands
from corrq_cli.sweep.catalogue import Catalogue
from corrq_cli.sweep.checks import check_together
from corrq_cli.sweep.columns import Asked, Wanted, result_named
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.plan import Plan
from corrq_cli.sweep.request import Request, SolveSettings, Target
from corrq_cli.sweep.run_columns import Requested, RunColumns
from corrq_cli.sweep.work import Block, Work

if TYPE_CHECKING:
    from corrq_cli.sweep.sheets.cases import Cases
    from corrq_cli.sweep.sheets.sheet import Sheet
    from corrq_cli.sweep.solving.goal import Goal

Typed = Mapping[Parameter, Supplied]


class Job:
    """Close it to let go of its sheet."""

    sheet: "Sheet | None" = None
    """The cases, if they come from a file."""

    def __init__(
        self, model: AnyModel, request: Request, catalogue: Catalogue, notes: Notes, cases: "Cases | None" = None
    ) -> None:
        self.model, self.request, self.cases, self._catalogue, self._notes = model, request, cases, catalogue, notes
        typed, solve = self._values(), request.solve
        solved = self._solved(solve, typed) if solve else None
        answers_within = ANSWER_WITHIN in (*typed, solved, *(cases.parameters if cases else ()))
        if answers_within:
            typed, solved = shorthands.written_out(typed, cases, catalogue), AT if solved == ANSWER_WITHIN else solved
        if cases:
            cases.give_way_to([*typed, *([solved] if solved else [])])
        self.asked = self._asked()
        self.plan = Plan(model.interface, catalogue, typed, cases, solved, bool(self.asked.percentiles))
        self._check_options()
        aimed_at = [target.column for target in solve.targets] if solve else []
        requested = Requested([*aimed_at, *[SERVICE_LEVEL.name] * answers_within], request.columns)
        self.columns = RunColumns(model, catalogue, self.plan.given, self.asked, requested, cases)
        if cases:
            cases.tell_roles()
        self.goals = tuple(self._goal(solved, target, solve) for target in solve.targets) if solve and solved else ()
        self.goal = self.goals[0] if self.goals else None
        """The first, which has the option and the range of them all."""
        part, parts = request.shard
        self.rows = range(self.plan.count * (part - 1) // parts, self.plan.count * part // parts)

    def close(self) -> None:
        if self.cases:
            self.cases.close()

    @property
    def _spellings(self) -> list[str]:
        return [*self.request.spellings, *(self.cases.spellings if self.cases else ())]

    @cached_property
    def units(self) -> ShownUnits:
        """The units in which people are shown this run's values."""
        clock = self.plan.context.clock if self.plan.clock_is_named else None
        return ShownUnits(tuple(spellings.typed_values(self._spellings)), clock)

    def saved(self) -> str:
        """The text of the file that the command saves."""
        assert isinstance(self.model, Fits)
        return self.model.saved()

    def _values(self) -> Typed:
        values = dict(self.request.values)
        if isinstance(self.model, Fits) and self.request.cases is None and not self.request.solve:
            values |= {p: Numbers(np.array(numbers)) for p, numbers in self.model.unasked_rows(values).items()}
        return values

    def _solved(self, solve: SolveSettings, typed: Typed) -> Number:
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
        rarity = min(probability, 1 - probability)
        if isinstance(self.model, Measures) and (warning := self.model.sample_warning(rarity, subject)):
            self._notes.warn(warning)

    def _check_options(self) -> None:
        given = self.plan.given
        if OF in given and not self.asked.percentiles and AT not in given:
            self._notes.warn(f"{OF} has no effect without {Option.PERCENTILES} or {AT}")
        may_simulate = SIMULATE in given or self.model.interface.estimates or self.request.listing
        if (SEED in given or WARMUP in given) and not may_simulate:
            raise InputError(f"{SEED} and {WARMUP} belong to a simulation; add {SIMULATE.set_to('N')}")
        for doubt in filter(None, (*self.plan.doubts(), spellings.doubt_of_bits(self._spellings))):
            self._notes.warn(doubt)
        if self.cases is None:
            check_together(self.model, given)

    def _goal(self, parameter: Number, target: Target, solve: SolveSettings) -> "Goal":
        from corrq_cli.sweep.solving.goal import Goal

        name = target.column
        if name == LOSS.name and LOSS not in self.columns.available and LOSS_BOUND in self.columns.available:
            self._notes.warn("this model has only an upper bound on the loss, so the target is met by loss_bound")
            name = LOSS_BOUND.name
        (column,) = self.columns.chosen([name], Option.TARGET)
        if column.is_given or column.kind is Kind.TEXT:
            raise InputError(f"{Option.TARGET}: {quoted(column.name)} is not a numeric result")
        goal = Goal(parameter, column, target, solve.between)
        value = goal.aim(self.plan.context).value
        if column.kind is Kind.PROBABILITY and not column.baseline:
            self._warn_if_too_rare(value, f"a {column.name} of {value:g}")
        return goal

    def work(self, columns: list[Column], describes: bool = False) -> Work:
        """The work that gives these columns."""
        unserved = doubts.unserved_shares([goal.column for goal in self.goals])
        wanted = Wanted([*columns, *(share for share in unserved if share in self.columns.available)], self.asked)
        evaluator = Evaluator(self.model, list(self._catalogue), wanted, self.plan.bare)
        reported = [parameter.column for parameter in self.columns.parameters if parameter.reported]
        swept = [parameter.column for parameter in self.plan.swept()]
        return Work(evaluator, self.goals, self.plan.context, columns, reported, swept, describes)

    def blocks(self, columns: list[Column], describes: bool = False) -> Generator[Block, None, None]:
        """These columns of all the rows, in order."""
        work, workers = self.work(columns, describes), min(self.request.jobs, max(len(self.rows), 1))
        chunks = chunking.chunks(self.plan, self.rows, work.evaluator, self.goal, workers)
        if workers == 1:
            yield from map(work.do, chunks)
        else:
            from corrq_cli.sweep.workers import ordered_map

            yield from ordered_map(work.do, chunks, workers)
