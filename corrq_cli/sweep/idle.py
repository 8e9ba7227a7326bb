"""Rows in which nothing arrives, such as the night of a roster. They need no servers, and no solver sees them."""

from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.model import MayBeIdle
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.chunk import Chunk
from corrq_cli.sweep.context import Context
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.outcome import Outcome

if TYPE_CHECKING:
    from corrq_cli.sweep.solving.goal import Goal


def rows_in(chunk: Chunk, evaluator: Evaluator, goal: "Goal | None") -> Array:
    """Which rows are idle. A search for anything but the servers has no answer there, and is left to say so."""
    model, is_idle = evaluator.model, np.zeros(chunk.size, dtype=bool)
    if isinstance(model, MayBeIdle) and (goal is None or goal.parameter == model.servers):
        for rate in model.arrival_rates:
            is_idle |= chunk.numbers.get(rate, np.nan) == 0
    return is_idle & chunk.is_good


def answered(chunk: Chunk, evaluator: Evaluator, goal: "Goal | None", context: Context) -> tuple[Chunk, Outcome]:
    """A chunk of idle rows with the solved option filled in, and its outcome."""
    model = evaluator.model
    assert isinstance(model, MayBeIdle)
    if goal:
        fewest = max(goal.aim(context).low, 0) if goal.between else 0
        chunk = chunk.with_numbers(model.servers, np.full(chunk.size, float(fewest)))
    # The other options must make sense all the same, which they show beside any traffic and one server.
    with_traffic = {
        parameter: np.where(values == 0, 1.0, values)
        for parameter, values in chunk.numbers.items()
        if parameter in (*model.arrival_rates, model.servers)
    }
    outcome = Outcome(chunk.size)
    for rows in chunk.batches(np.arange(chunk.size)):
        faults = evaluator.checked(chunk._replace(numbers=chunk.numbers | with_traffic).points(rows))
        outcome.faults.absorb(faults, rows)
        for column, values in model.when_idle(chunk.points(rows)).items():
            outcome.put(column, rows, values)
    outcome.empty_the_failed()
    return chunk, outcome
