"""The work that turns a chunk of planned rows into a block of output."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corrq_cli.core import loops
from corrq_cli.core.columns import STATUS, Column
from corrq_cli.core.errors import Status
from corrq_cli.core.faults import Failure
from corrq_cli.core.model import Plans
from corrq_cli.numerics.special import Array
from corrq_cli.sweep import doubts, idle
from corrq_cli.sweep.chunk import Chunk
from corrq_cli.sweep.context import Context
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.findings import Findings
from corrq_cli.sweep.outcome import Outcome
from corrq_cli.sweep.parts import with_parts

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Description
    from corrq_cli.sweep.solving.goal import Goal

MOST_WORDED = 30
"""Of a chunk's invalid rows. The report shows fewer than this, and wording a cure can cost more than a row."""


class Problem(NamedTuple):
    """Some rows that are not `ok`, with the first of them described."""

    status: Status
    rows: int
    line: int
    where: str
    reason: str


class Block(NamedTuple):
    """A chunk's finished rows."""

    columns: dict[Column, Array]
    size: int
    planned: int
    """How many of the plan's rows these stand for."""
    problems: list[Problem]
    warnings: list[str]
    beyond_limits: int
    """How many of the rows were refused for a stated limit."""
    description: "Description | None"
    findings: Findings


class Work(NamedTuple):
    """All that a worker process needs."""

    evaluator: Evaluator
    goals: "tuple[Goal, ...]"
    context: Context
    columns: list[Column]
    reported: list[Column]
    swept: list[Column]
    describes: bool
    """Whether the rows are for a table, which says what was solved."""

    @property
    def _goal(self) -> "Goal | None":
        return self.goals[0] if self.goals else None

    def _answered(self, chunk: Chunk, warnings: list[str]) -> tuple[Chunk, Outcome, Findings]:
        """The chunk with its parts and with what --solve finds, and the outcome of that."""
        if self.goals:
            from corrq_cli.sweep.solving import several, whole

            solve = whole.solve if isinstance(self.evaluator.model, Plans) else several.solve
            chunk, findings = solve(self.evaluator, self.goals, chunk, self.context, warnings)
        else:
            chunk, findings = with_parts(self.evaluator, chunk), Findings()
        return chunk, self.evaluator.by_batch(chunk, self.evaluator.results), findings

    def _answered_with_idle(self, chunk: Chunk, is_idle: Array, warnings: list[str]) -> tuple[Chunk, Outcome, Findings]:
        """The same for a chunk in some of whose rows nothing arrives."""
        outcome, answers, findings = Outcome(chunk.size), np.full(chunk.size, np.nan), Findings()
        for rows in filter(len, (np.flatnonzero(is_idle), np.flatnonzero(~is_idle))):
            if is_idle[rows[0]]:
                part, found = idle.answered(chunk.take(rows), self.evaluator, self._goal, self.context)
                findings.is_least.add(True)
            else:
                part, found, searched = self._answered(chunk.take(rows), warnings)
                findings.merge(searched)
            outcome.absorb(found, rows)
            answers[rows] = part.numbers[self._goal.parameter] if self._goal else np.nan
        return chunk.with_numbers(self._goal.parameter, answers) if self._goal else chunk, outcome, findings

    def do(self, chunk: Chunk) -> Block:
        planned, warnings, is_idle = chunk.size, list[str](), idle.rows_in(chunk, self.evaluator, self._goal)
        # Solvers let NaN and infinity run through the points that have no answer, and judge what comes out.
        with np.errstate(all="ignore"):
            if is_idle.any():
                chunk, outcome, findings = self._answered_with_idle(chunk, is_idle, warnings)
            else:
                chunk, outcome, findings = self._answered(chunk, warnings)
            inputs, failures = chunk.printed(), sorted(outcome.faults.failures, key=lambda own: int(own.rows[0]))
            problems = [self._problem(failure, chunk, inputs, k < MOST_WORDED) for k, failure in enumerate(failures)]
            description = self._description(chunk, outcome) if self.describes else None
        columns = {column: self._values(column, inputs, outcome) for column in self.columns}
        warnings += doubts.of_not_serving([goal.column for goal in self.goals], outcome.values) if self.goals else []
        warnings += outcome.faults.warnings + loops.advice()
        beyond_limits = sum(bad.is_beyond_limit for bad in chunk.bad.values())
        warnings = list(dict.fromkeys(warnings))
        return Block(columns, chunk.size, planned, problems, warnings, beyond_limits, description, findings)

    def _description(self, chunk: Chunk, outcome: Outcome) -> "Description":
        """What was solved in the rows that make sense."""
        has_a_system = chunk.is_good & ~idle.rows_in(chunk, self.evaluator, self._goal)
        rows = np.flatnonzero(has_a_system & (outcome.statuses() != Status.INVALID.value))
        return self.evaluator.describe(chunk, rows, self._goal and self._goal.parameter)

    def _values(self, column: Column, inputs: dict[Column, Array], outcome: Outcome) -> Array:
        if column == STATUS:
            return outcome.statuses()
        typed, found = inputs.get(column), outcome.values.get(column)
        if typed is None:
            return np.full(outcome.size, np.nan) if found is None else found
        if found is not None and column in self.reported:
            return np.where(outcome.faults.ok, found, typed)
        # A column can be an input in some rows and a result in the others.
        return np.where(np.isnan(typed), found, typed) if found is not None and typed.dtype.kind == "f" else typed

    def _problem(self, failure: Failure, chunk: Chunk, inputs: dict[Column, Array], worded: bool) -> Problem:
        row = int(failure.rows[0])
        values = ((column.name, inputs[column][row]) for column in self.swept)
        where = ", ".join(
            f"{name} = {value:.12g}" if isinstance(value, float) else f"{name} = {value}" for name, value in values
        )
        reason = failure.reason() if worded or failure.status is not Status.INVALID else ""
        return Problem(failure.status, len(failure.rows), int(chunk.lines[row]), where, reason)
