"""A line of nodes, and its exact or gridded answer.

After the ITC-9 paper on tandem queues whose messages keep their length.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf, snap
from corrq_cli.core.ccdf.closed_forms import lattice_ccdf
from corrq_cli.core.ccdf.derived import Affine
from corrq_cli.core.disciplines import FIRST_COME, Discipline
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.errors import RowError
from corrq_cli.core.network import Flow, Network, Node
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.solvers import textbook
from corrq_cli.solvers.independence import mg1_ccdf
from corrq_cli.solvers.tandem import lattice
from corrq_cli.solvers.tandem.exact import Downstream, SecondNode


class Answer(NamedTuple):
    """The mean wait, and the mean and deviation of the delay, at one node or over several."""

    wait: float
    delay: float
    std_delay: float = math.nan


class Line(NamedTuple):
    """Nodes in a line."""

    gaps: Distribution
    size: Distribution
    speeds: tuple[float, ...]
    discipline: Discipline

    @property
    def load(self) -> float:
        """The first node's."""
        return self.size.mean / self.gaps.mean / self.speeds[0]

    @property
    def network(self) -> Network:
        """The line as a network of one flow."""
        return _network(self)

    def obstacle(self, nodes: range, needs_poisson: bool = True) -> str | None:
        """Why these nodes are beyond the formulas, if they are."""
        if self.discipline != FIRST_COME:
            return "a discipline other than FIFO"
        if self.size.abscissa == 0 or (self.gaps.abscissa == 0 and not needs_poisson):
            return "a lognormal law"
        if needs_poisson and not (isinstance(self.gaps, Hyperexponential) and len(self.gaps.means) == 1):
            return "arrivals that are not Poisson"
        return "unequal speeds" if len(set(self.speeds[: nodes.stop])) > 1 else None


@lru_cache(maxsize=4)
def _network(line: Line) -> Network:
    """A line as a network. It is kept, since the simulation and the baseline are cached by it."""
    nodes = tuple(Node(str(k), speed, line.discipline) for k, speed in enumerate(line.speeds, 1))
    return Network(nodes, (Flow("main", line.gaps, line.size, tuple(range(len(nodes)))),))


@lru_cache(maxsize=4)
def _downstream(size: Distribution, load: float) -> Downstream:
    """The solution of the nodes after the first, which all their rows share."""
    return Downstream(size.scaled(1 / size.mean), load)


def exact_answer(line: Line, nodes: range, given: float | None) -> Answer:
    """The means over one node or over all of them (counted from 0), and the standard deviation at the first two."""
    load, size, unit = line.load, line.size.scaled(1 / line.size.mean), line.size.mean / line.speeds[0]
    given = None if given is None else given / line.size.mean
    # The first node is M/G/1. With a mean size of 1, its arrival rate is its load.
    wait = textbook.mg1_wait(load, size.moment(2), 1 - load)
    variance = textbook.mg1_wait_variance(load, size.moment(2), size.moment(3), 1 - load)
    variance += size.variance if given is None else 0.0
    if len(nodes) > 1:
        wait, variance = wait + _downstream(line.size, load).total_wait(len(nodes) - 1, given), math.nan
    elif nodes.start:
        downstream = _downstream(line.size, load)
        wait = downstream.wait(nodes.stop, given)
        variance = downstream.second_node_variance(given) if nodes.start == 1 else math.nan
    return Answer(
        wait * unit, (wait + len(nodes) * (1.0 if given is None else given)) * unit, math.sqrt(variance) * unit
    )


def exact_ccdf(line: Line, node: int, of: Quantity, given: float | None) -> Ccdf:
    """The ccdf of the wait or the delay at the first or the second node."""
    mean, speed = line.size.mean, line.speeds[0]
    if node:
        return Affine(
            SecondNode(_downstream(line.size, line.load), of, None if given is None else given / mean), 0, mean / speed
        )
    ccdf = mg1_ccdf(line.load, line.size.scaled(1 / speed), of if given is None else Quantity.WAIT)
    return ccdf if given is None or of is Quantity.WAIT else Affine(ccdf, given / speed)


class Gridded:
    """The first two nodes on a grid of sizes, by the paper's algorithms."""

    def __init__(self, line: Line, step: float | None, grade: int | None) -> None:
        self.step = step or default_step(line.size)
        self._unit = self.step / line.speeds[0]
        self._sizes = lattice.gridded(line.size, self.step, grade, lattice.MOST_SIZES)
        gaps = lattice.gridded(line.gaps, self._unit, grade, lattice.MOST_GAPS)
        self._wait = lattice.first_wait(gaps, self._sizes)
        self._backlog = lattice.second_backlog(gaps, self._sizes, self._wait)

    def _own(self, given: float | None) -> Array:
        """The probabilities of a message's own size on the grid: all the sizes, or the one given."""
        if given is None:
            return self._sizes
        steps = float(snap(np.array(given / self.step)))
        if steps % 1 or steps > lattice.MOST_GAPS:
            raise RowError(f"on a grid, the given size must be a multiple of the step, here {self.step:g}")
        return np.append(np.zeros(int(steps)), 1.0)

    def _probabilities(self, node: int, of: Quantity, own: Array) -> Array:
        """The probabilities of the wait or the delay at a node, on the grid."""
        if node == 0:
            return self._wait if of is Quantity.WAIT else lattice.convolve(self._wait, own)
        if of is Quantity.WAIT:
            differences = lattice.convolve(self._backlog, own[::-1])
            return np.append(differences[: len(own)].sum(), differences[len(own) :])
        a, b = (np.pad(p, (0, max(len(own), len(self._backlog)) - len(p))) for p in (self._backlog, own))
        return np.asarray(a * np.cumsum(b) + b * (np.cumsum(a) - a))

    def answer(self, nodes: range, given: float | None) -> Answer:
        """The means over these nodes, and the deviation at a single one."""
        own, means = self._own(given), []
        for of in (Quantity.WAIT, Quantity.DELAY):
            parts = [self._probabilities(node, of, own) for node in nodes]
            means.append(sum(float(p @ np.arange(len(p))) for p in parts))
        deviation = math.sqrt(parts[0] @ (np.arange(len(parts[0])) - means[1]) ** 2) if len(nodes) == 1 else math.nan
        return Answer(means[0] * self._unit, means[1] * self._unit, deviation * self._unit)

    def ccdf(self, node: int, of: Quantity, given: float | None) -> Ccdf:
        """The ccdf of the wait or the delay at one node."""
        return Affine(lattice_ccdf(self._probabilities(node, of, self._own(given))), unit=self._unit)


def default_step(size: Distribution) -> float:
    """The largest power of 2 up to a sixteenth of the mean size, or a coarser one if the grid would be too long."""
    fine = 2.0 ** math.floor(math.log2(size.mean / 16))
    return float(max(fine, 2.0 ** math.ceil(math.log2(lattice.reach(size) / (lattice.MOST_SIZES - 10)))))
