"""The exact solutions of a batch of `queue`: all at once where they are formulas, and otherwise row by row."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.batch import Ccdfs, OnlyRow
from corrq_cli.core.columns import (
    ABANDONED,
    LOAD,
    LOSS,
    MEAN_DELAY,
    MEAN_NUMBER,
    MEAN_WAIT,
    MEAN_WAITING,
    P_NO_WAIT,
    STD_DELAY,
    THROUGHPUT,
    UTILIZATION,
    Column,
)
from corrq_cli.core.distributions.continuous import is_exponential
from corrq_cli.core.faults import Faults
from corrq_cli.core.invariants import SLACK, Bounds, least_loss
from corrq_cli.core.solution import Obstacle, Results, Solution
from corrq_cli.core.units import Quantity
from corrq_cli.models.buffers import BUFFER_BYTES
from corrq_cli.models.queue.interface import IMPLIED_RATE
from corrq_cli.models.queue.systems import Queues
from corrq_cli.models.shared import BATCH
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.queue import bounds
from corrq_cli.solvers.queue.poisson_queues import Solutions
from corrq_cli.solvers.queue.routes import batch_route, route
from corrq_cli.solvers.queue.system import Solution as RowSolution
from corrq_cli.solvers.queue.system import System

MEANS = (
    LOSS,
    ABANDONED,
    MEAN_WAIT,
    MEAN_DELAY,
    STD_DELAY,
    P_NO_WAIT,
    MEAN_NUMBER,
    THROUGHPUT,
    UTILIZATION,
    MEAN_WAITING,
)


def _values(solved: RowSolution | Solutions, rate: Array | float, load: Array | float) -> list[Any]:
    """The values in the order of MEANS, for one row or for a batch.

    `load` is what the servers would carry if all the packets were like those that are served.
    """
    served = np.maximum(1 - solved.loss - solved.abandoned, 0)
    number, waiting = (rate * served * time + solved.impatient_number for time in (solved.delay, solved.wait))
    no_wait = np.minimum(np.maximum(solved.no_wait, 0), 1)
    times = [solved.wait, solved.delay, solved.std_delay]
    return [
        solved.loss,
        solved.abandoned,
        *times,
        no_wait,
        number,
        rate * served,
        np.minimum(load * served, 1),
        waiting,
    ]


def means_of(solved: RowSolution, system: System) -> dict[Column, float]:
    if system.users and solved.rate:
        system = system.faster(solved.rate / system.rate)
    # A buffer of bytes, or one that meets several kinds of packet, may lose the long more often than the short.
    is_choosy = system.work_capacity is not None or len(system.services) > 1
    own_load = system.rate * (solved.delay - solved.wait) / system.servers
    load = own_load if is_choosy and solved.loss + solved.abandoned else system.load
    return dict(zip(MEANS, _values(solved, system.rate, load), strict=True))


def _of_one(system: System, may_fail: bool) -> RowSolution | Obstacle:
    if isinstance(solver := route(system), str):
        return solver
    try:
        return solver()
    except ConvergenceError as error:
        # These queues are simulated beyond a size in any case, and so too beyond their solvers' reach.
        if may_fail and (not system.is_plain or (system.servers > 1 and not system.has_exponential_service)):
            return error
        raise


def _with_ccdfs(means: Results, solved: Callable[[int], RowSolution | Obstacle]) -> Solution:
    """A solution whose distributions are those of each row's own."""

    def source(row: int, of: Quantity) -> Callable[[], Ccdf] | None:
        return own.ccdf_of(of) if isinstance(own := solved(row), RowSolution) else None

    def why_no_ccdf(row: int, of: Quantity) -> str:
        if source(row, of):
            return ""
        return f"the {'number present' if of is Quantity.NUMBER else of} has no exact distribution here"

    return Solution(means, lambda row, of: own() if (own := source(row, of)) else None, why_no_ccdf=why_no_ccdf)


def _row_by_row(queues: Queues, may_fail: bool) -> Solution:
    solved = [_of_one(system, may_fail) for system in queues.each()]
    values = [
        list(means_of(own, system).values()) if isinstance(own, RowSolution) else [np.nan] * len(MEANS)
        for own, system in zip(solved, queues.each(), strict=True)
    ]
    means = dict(zip(MEANS, np.array(values).T, strict=True))
    if queues.at(0).users:
        rates = np.array([(isinstance(own, RowSolution) and own.rate) or np.nan for own in solved])
        means |= {IMPLIED_RATE: rates, LOAD: queues.load * rates / queues.rate}
    solution = _with_ccdfs(means, solved.__getitem__)
    return solution._replace(obstacles={row: own for row, own in enumerate(solved) if not isinstance(own, RowSolution)})


def _at_once(queues: Queues) -> Solution | None:
    """The solution by formulas, if there are any. Distributions that are no formulas come from each row's route."""
    if not (queues.poisson and (solver := batch_route(queues.poisson))):
        return None
    found = solver()
    means = dict(zip(MEANS, map(np.atleast_1d, _values(found, queues.rate, queues.load)), strict=True))
    by_row = _with_ccdfs(means, cache(lambda row: _of_one(queues.at(row), may_fail=False)))

    def ccdfs(of: Quantity) -> Ccdfs | None:
        return found.ccdfs(of) if found.ccdfs and of is not Quantity.NUMBER else None

    def ccdf(row: int, of: Quantity) -> Ccdf | None:
        return OnlyRow(only) if queues.points.count == 1 and (only := ccdfs(of)) else by_row.ccdf(row, of)

    def why_no_ccdf(row: int, of: Quantity) -> str:
        return "" if found.ccdfs and of is not Quantity.NUMBER else by_row.why_no_ccdf(row, of)

    return Solution(means, ccdf, ccdfs, why_no_ccdf=why_no_ccdf)


def is_quick(queues: Queues, of: Quantity | None) -> bool:
    """Whether the means come at once, and so do the distributions of this quantity, if one is given."""
    if (first := queues.at(0)).users and not (
        BATCH in queues.points or first.balancer or BUFFER_BYTES in queues.points
    ):
        # A row at a time, but each is a few sums.
        return of is None and first.has_exponential_service and (not first.patience or is_exponential(first.patience))
    if not (queues.poisson and batch_route(queues.poisson)):
        return False
    has_ccdfs = is_exponential(queues.poisson.shape) and not queues.poisson.is_loss_system
    return of is None or (has_ccdfs and of is not Quantity.NUMBER)


def _bounds(queues: Queues, means: Results) -> dict[Column, Bounds]:
    if queues.poisson:
        wait = Bounds(0.0, bounds.most_poisson_wait(queues.poisson))
    else:
        wait = Bounds(*np.array(list(map(bounds.mean_wait, queues.each()))).T)
    unserved = least_loss(means.get(LOAD, queues.load))
    if queues.at(0).patience:
        return {MEAN_WAIT: wait, ABANDONED: Bounds(unserved.low - means[LOSS] * (1 + SLACK))}
    return {MEAN_WAIT: wait, LOSS: unserved}


def solve(queues: Queues, faults: Faults) -> Solution:
    if solution := _at_once(queues):
        faults.inexact(np.isnan(solution.means[MEAN_WAIT]))
    else:
        solution = _row_by_row(queues, may_fail=True)
        has_only_means = np.isnan(solution.means[STD_DELAY]) & [not system.is_plain for system in queues.each()]
        faults.allow_empty(has_only_means, STD_DELAY)
    return solution._replace(
        bounds=_bounds(queues, solution.means), services=lambda row: queues.at(row).service_mixture
    )


def of_a_baseline(queues: Queues) -> Solution:
    return _at_once(queues) or _row_by_row(queues, may_fail=False)
