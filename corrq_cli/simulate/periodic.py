"""The recursion of sdd1, in cell times.

The queue repeats itself from its second period on, so each period draws fresh phases.
"""

import numpy as np

from corrq_cli.core.columns import MEAN_DELAY
from corrq_cli.core.errors import RowError
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.interface import SIMULATE
from corrq_cli.core.options import Option
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.demands import Demands
from corrq_cli.simulate.fifo import LimitedFifo, reflect
from corrq_cli.simulate.measure import Plan, Recursion, Stretch, measure
from corrq_cli.simulate.packets import Traffic
from corrq_cli.simulate.streams import BATCHES, BLOCK
from corrq_cli.solvers.sdd1.systems import MOST_WORK, Sources

FEWEST_PERIODS = 100
LIMITED_BLOCK = 1_000_000
"""Cells at a time with a buffer. It sets the order of the random draws, so a seeded run depends on it."""
DECIMALS = 7
"""Rounding to so many puts the waits that are whole numbers back on their atoms, even in a million cells."""


def _limited_waits(gaps: Array, services: Array, capacity: int) -> Array:
    """Each row's waits in the second of two equal periods; NaN for a cell that finds `capacity` present.

    The rows run one after another, with an endless gap before each. Whole cells fit exactly when their workload does.
    """
    gaps_twice = np.tile(gaps, 2)
    gaps_twice[:, 0] = np.inf
    waits = LimitedFifo(capacity + 10.0**-DECIMALS).waits(gaps_twice.ravel(), np.tile(services, 2).ravel())
    return waits.reshape(gaps_twice.shape)[:, gaps.shape[1] :]


def _steady_waits(times: Array, services: Array, period: float, capacity: int | None) -> Array:
    """The workload that each arrival finds in the second of two equal periods; a row for each draw of phases."""
    order = np.argsort(times, axis=1)
    times = np.take_along_axis(times, order, axis=1)
    gaps = np.diff(times, axis=1, prepend=times[:, -1:] - period)
    if capacity is None:
        steps = np.tile(np.roll(services[order], 1, axis=1) - gaps, 2)
        steps[:, 0] = 0
        in_order = reflect(steps)[:, times.shape[1] :]
    else:
        in_order = _limited_waits(gaps, services[order], capacity)
    waits = np.empty_like(times)
    np.put_along_axis(waits, order, np.round(in_order, DECIMALS), axis=1)
    return waits


def _phased(rng: np.random.Generator, sources: Sources, periods: int) -> Array:
    """The times of the cells within a period, with a row for each draw of phases."""
    times = rng.random((periods, sources.number, 1)) * sources.period + np.arange(sources.cells)
    return np.asarray(times.reshape(periods, -1) % sources.period)


def periodic_traffic(rng: np.random.Generator, sources: Sources) -> Traffic:
    """The cells of one period after another, each with fresh phases.

    A period is turned to start as its queue is emptiest, so that one follows another cleanly.
    """
    size, gaps = sources.number * sources.cells, np.zeros(0)
    if size > MOST_WORK:
        raise RowError(f"{Option.SAMPLE} is limited to {MOST_WORK:,} cells a period")
    carried = 0.0

    def draw(count: int) -> tuple[Array, Array]:
        nonlocal gaps, carried
        if len(gaps) < count:
            times = np.sort(_phased(rng, sources, count // size + 1), axis=1)
            after = np.diff(times, axis=1, append=times[:, :1] + sources.period)
            order = (times - np.arange(size)).argmax(axis=1)[:, None] + np.arange(size)
            after = np.take_along_axis(after, order % size, axis=1).ravel()
            gaps, carried = np.concatenate([gaps, [carried], after[:-1]]), float(after[-1])
        taken, gaps = np.split(gaps, [count])
        return taken, np.ones(count)

    return draw


def periodic_trains(rng: np.random.Generator, sources: Sources, query: Query, capacity: int | None = None) -> Estimates:
    """The estimates of one run, of as many periods as its length holds."""
    number, cells, period, cell = sources
    if number * cells > MOST_WORK:
        raise RowError(f"{SIMULATE} is limited to {MOST_WORK:,} cells a period")
    # A random time is an arrival that brings no work.
    probes = number if query.of in (Quantity.WORK, Quantity.QUEUE) else 0
    services = np.append(np.ones(number * cells), np.zeros(probes))
    chosen = slice(None) if cell is None else slice(cell - 1, cell)

    def asked(waits: Array, probed: Array) -> Array:
        match query.of:
            case Quantity.DELAY:
                return waits[:, :, chosen] + 1
            case Quantity.WAIT:
                return waits[:, :, chosen]
            case Quantity.MESSAGE:
                return waits[:, :, -1] + cells
            case Quantity.STEP:
                return np.round(np.diff(waits, axis=2))
            case Quantity.WORK:
                return probed
            case Quantity.QUEUE | Quantity.NUMBER:
                return np.asarray(np.ceil(probed))

    def advance(periods: int) -> Stretch:
        times = np.hstack([_phased(rng, sources, periods), rng.random((periods, probes)) * period])
        found = _steady_waits(times, services, period, capacity)
        waits = found[:, : number * cells].reshape(periods, number, cells)
        delays, values = (waits[:, :, chosen] + 1).ravel(), asked(waits, found[:, number * cells :]).ravel()
        if capacity is None:
            return Stretch(delays, values)
        lost = np.isnan(delays)
        return Stretch(delays[~lost], values[~np.isnan(values)], len(lost), int(lost.sum()))

    assert query.length, "sdd1 is simulated only when that is asked for"
    periods = -(-query.length // (number * cells))
    plan = Plan(max(periods, BATCHES), max(1, (BLOCK if capacity is None else LIMITED_BLOCK) // len(services)))
    found = measure(Recursion(advance, MEAN_DELAY, Demands()), query, plan)
    if periods < FEWEST_PERIODS:
        short = f"the run is too short: it has fewer than {FEWEST_PERIODS} periods; raise {SIMULATE}"
        return found._replace(warnings=(short,))
    return found
