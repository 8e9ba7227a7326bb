"""The paper's queue and the three that it is compared with: their mean waits, and the ccdf of each quantity."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf, snap
from corrq_cli.core.ccdf.closed_forms import lattice_ccdf
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import Affine, OnLattice
from corrq_cli.core.errors import RowError
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.poisson import small_poisson_pmf
from corrq_cli.numerics.special import Array, binomial_pmf
from corrq_cli.solvers.sdd1.moments import waits
from corrq_cli.solvers.sdd1.tails import CellWait

MOST_CELLS, MOST_WORK = 256, 1_000_000
"""For distribution points: cells in a message, and cells in a period."""
LARGEST_STEP = 150
"""A step's mean is at most 1, so a larger one has a probability below 1 / 150! = 2e-263."""


class System(Enum):
    """How a message's cells come: as a train, spread over the period, all at once, or as Poisson trains."""

    TRAINS = auto()
    DISPERSED = auto()
    BATCH = auto()
    POISSON = auto()


class Sources(NamedTuple):
    """So many periodic sources, each of which sends a message of `cells` once in a `period`."""

    number: int
    cells: int
    period: float
    cell: int | None
    """The cell that is asked about, from 1; None for one picked at random."""

    @property
    def load(self) -> float:
        """The cells offered in a cell time."""
        return self.number * self.cells / self.period


def baseline_wait(system: System, sources: Array, cells: Array, period: Array, cell: Array | None) -> Array:
    """The mean wait of this cell, or of one picked at random, in a system other than the paper's."""
    ahead = (cells - 1) / 2 if cell is None else cell - 1
    if system is System.POISSON:
        load = sources * cells / period
        return np.where(load < 1, cells * load / (2 * (1 - load)) + load * (ahead - (cells - 1) / 2), np.nan)
    # Both others are sources of one cell: in cell times when dispersed, and in message times as batches.
    wait = waits(sources, np.ones_like(cells), period / cells, None)[0]
    return wait * cells + ahead if system is System.BATCH else wait


class _Batches(ComputedCcdf):
    """The wait of a cell when each message comes at once: its batch's wait and the cells ahead of it."""

    whole_atoms = True

    def __init__(self, wait: ComputedCcdf, cells: int, ahead: Array) -> None:
        self._wait, self._cells, self._ahead, self.scale = wait, cells, ahead, wait.scale * cells

    def estimate(self, x: Array) -> tuple[Array, float]:
        places, back = np.unique((snap(x)[:, None] - self._ahead) / self._cells, return_inverse=True)
        return self._wait.tail(places)[back].reshape(len(x), -1).mean(axis=1), 0.0


def _step_ccdf(system: System, sources: Sources) -> Ccdf:
    """The ccdf of a step: the number of other cells that come between two of a message's own."""
    if sources.cells == 1:
        raise RowError("a message of one cell has no step; it needs 2 cells or more")
    if system is System.BATCH:
        return lattice_ccdf(np.array([0.0, 1.0]))
    if system is System.POISSON:
        return lattice_ccdf(small_poisson_pmf(sources.load, LARGEST_STEP))
    if system is System.DISPERSED or sources.number == 1:
        return lattice_ccdf(np.ones(1))
    return lattice_ccdf(binomial_pmf(sources.number - 1, sources.cells / sources.period, LARGEST_STEP))


def _wait_ccdf(system: System, sources: Sources, of: Quantity) -> ComputedCcdf:
    """The ccdf of the wait that a quantity is made from.

    The workload at a random time is what one more source's first cell meets.
    """
    cells, at_random_time = sources.cells, of in (Quantity.WORK, Quantity.QUEUE)
    others = sources.number if at_random_time else sources.number - 1
    if at_random_time:
        indices = [0]
    elif of is Quantity.MESSAGE:
        indices = [cells - 1]
    else:
        indices = list(range(cells)) if sources.cell is None else [sources.cell - 1]
    if system is System.POISSON:
        return CellWait.poisson(sources.load, cells, indices)
    if system is System.TRAINS:
        return CellWait.periodic(others, cells, sources.period, indices)
    single = CellWait.periodic(others, 1, sources.period / cells, [0])
    return _Batches(single, cells, np.array(indices)) if system is System.BATCH else single


def ccdf(system: System, sources: Sources, of: Quantity) -> Ccdf | None:
    """The ccdf of a quantity in a system; None if that is unstable."""
    if system is System.POISSON and sources.load >= 1:
        return None
    if of is Quantity.STEP:
        return _step_ccdf(system, sources)
    if sources.cells > MOST_CELLS or sources.number * sources.cells > MOST_WORK:
        raise RowError(
            f"distribution points are limited to {MOST_CELLS} cells a message and {MOST_WORK:,} cells a period; "
            "the means have no such limit"
        )
    wait = _wait_ccdf(system, sources, of)
    if of is Quantity.QUEUE:
        return OnLattice(wait)
    if of is Quantity.MESSAGE:
        spacing = {System.DISPERSED: sources.period / sources.cells, System.BATCH: 0.0}.get(system, 1.0)
        return Affine(wait, 1 + spacing * (sources.cells - 1))
    return Affine(wait, float(of is Quantity.DELAY))
