"""The work that turns a chunk of planned rows into a block of output."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corrq_cli.numerics.special import Array
from corrq_cli.sweep.chunk import Chunk
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.outcome import Failure

if TYPE_CHECKING:
    from corrq_cli.sweep.inverse import Goal


class Problem(NamedTuple):
    """Some rows that are not `ok`, with the first of them described."""

    status: str
    rows: int
    line: int
    where: str
    reason: str


class Block(NamedTuple):
    """A chunk's finished rows."""

    columns: dict[str, Array]
    planned: int
    """How many of the plan's rows these stand for."""
    problems: list[Problem]
    notes: list[str]


class Work(NamedTuple):
    """All that a worker process needs."""

    evaluator: Evaluator
    goal: "Goal | None"
    names: list[str]
    reported: list[str]
    swept: list[str]

    def do(self, chunk: Chunk) -> Block:
        with np.errstate(all="ignore"):
            planned, notes = chunk.size, list[str]()
            if self.goal:
                from corrq_cli.sweep.inverse import solve

                chunk = chunk.with_numbers(self.goal.parameter.name, np.full(chunk.size, self.goal.start))
                chunk = solve(self.evaluator, self.goal, self.evaluator.with_parts(chunk), notes)
            else:
                chunk = self.evaluator.with_parts(chunk)
            outcome, columns = self.evaluator.evaluate(chunk), chunk.printed()
            failures = sorted(outcome.failures, key=lambda failure: int(failure.rows[0]))
            problems = [self._problem(failure, chunk, columns, k < 30) for k, failure in enumerate(failures)]
        for name, values in outcome.columns.items():
            if name in self.reported:
                columns[name] = np.where(outcome.ok, values, columns[name])
            elif name not in columns:
                columns[name] = values
            elif columns[name].dtype.kind == "f":
                columns[name] = np.where(np.isnan(columns[name]), values, columns[name])
        columns["status"], empty = outcome.statuses(), np.full(chunk.size, np.nan)
        notes = list(dict.fromkeys(notes + outcome.notes))
        return Block({name: columns.get(name, empty) for name in self.names}, planned, problems, notes)

    def _problem(self, failure: Failure, chunk: Chunk, columns: dict[str, Array], worded: bool) -> Problem:
        row = int(failure.rows[0])
        values = ((name, columns[name][row]) for name in self.swept)
        where = ", ".join(
            f"{name} = {value:.12g}" if isinstance(value, float) else f"{name} = {value}" for name, value in values
        )
        first_of_kind = worded or failure.status != "invalid"
        return Problem(
            failure.status, len(failure.rows), int(chunk.lines[row]), where, failure.reason() if first_of_kind else ""
        )
