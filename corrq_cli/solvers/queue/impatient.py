"""M/M/c+G: Poisson arrivals, exponential service, and any distribution of patience, for a whole batch at once.

The offered wait V is what an arrival would wait if it had no limit to its patience. Let H(x) be the integral from 0 to
x of the patience's tail. Relative to the probability of exactly c present, V has the mass F of
`poisson_queues` at 0, and beyond it the density

    f(x) = c mu exp(phi(x)),        phi(x) = lambda H(x) - c mu x                                          (1)

An arrival is served if its patience is no shorter than V. Given V = x, the number waiting is Poisson with the mean
lambda H(x). See Baccelli and Hebuterne, "On queues with impatient customers", and Brandt and Brandt, "On the
M(n)/M(n)/s queue with impatient calls".

phi is concave, and may reach millions. So the integrals are taken relative to its peak, by Gauss rules between the
places where it has fallen by set amounts and those where the patience is not smooth. The check is that the servers
finish as many as start: lambda times the integral of f P(patience > x), plus f(0), is c mu times that of f.
"""

import math
from collections.abc import Callable

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING, MOMENT_TOLERANCE
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.batch import Ccdfs
from corrq_cli.core.ccdf.computed import LEADING_DIGITS, promised
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma
from corrq_cli.core.distributions.discrete import NOTHING
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.quadrature import ORDER, gauss
from corrq_cli.numerics.roots import TO_ROUNDING, last_inside
from corrq_cli.numerics.special import EPSILON, Array
from corrq_cli.solvers.queue import numbers
from corrq_cli.solvers.queue.poisson_queues import (
    PoissonQueues,
    Solutions,
    below_the_servers,
    log_odds_of_a_free_server,
    split,
)
from corrq_cli.solvers.queue.system import System

FALLS = np.array([1.0, 4, 10, 20, 32, 44, 56, 68, 80])
"""Of phi from its peak. Little is left past the last, and one Gauss rule spans each step."""
LEFT_OUT = 1e-30
"""The most of V's density that lies past the last fall, with a wide margin."""
SEARCH_STEPS = 48
"""They place a fall to 1e-13 of its distance, which a sharp turn after a long level stretch needs."""
SERVICE_LENGTHS = np.arange(0.0, 80, 12)
"""In mean services: the edges that resolve a packet's own service."""
POISSON_DEVIATIONS = np.arange(-14.0, 15, 2)
MOST_PANELS = 50_000
"""Those that are held at a time."""

Integrand = Callable[[Array, Array], list[Array]]
"""Some factors on f, from the row and the nodes of each panel."""


class OfferedWaits:
    """Equation (1) for each row of a batch."""

    def __init__(self, queues: PoissonQueues, patience: Distribution) -> None:
        self._queues, self._patience = queues, patience
        self._rate, self._c_mu, self._rows = (
            queues.rate,
            queues.servers / queues.mean_service,
            np.arange(len(queues.load)),
        )
        peak = self._peak()
        self._top = self._phi(self._rows, peak[:, None])[:, 0]
        breaks = np.broadcast_to(patience.breaks(), (len(peak), len(patience.breaks())))
        falls = np.column_stack([peak[:, None] - self._distances(peak, -1), peak[:, None] + self._distances(peak, 1)])
        falls = np.maximum(falls, 0)
        self._edges = np.column_stack([peak, falls, np.clip(breaks, falls.min(1)[:, None], falls.max(1)[:, None])])
        self._no_wait, self._waits = split(
            log_odds_of_a_free_server(queues.load * queues.servers, queues.servers) - self._top
        )
        """The weights of V = 0, and of f relative to its peak."""
        self._served = self._total = np.zeros(0)
        """The weights of the arrivals that are served and of all, which `solve` finds."""

    def _phi(self, rows: Array, x: Array) -> Array:
        """The exponent of equation (1), with a row of x for each of these rows."""
        return np.asarray(self._rate[rows, None] * self._patience.limited_mean(x) - self._c_mu[rows, None] * x)

    def _peak(self) -> Array:
        """Where phi is highest: the wait at which the arrivals that stay just load the servers."""

        def rises(x: Array) -> Array:
            return np.asarray(self._queues.load * self._patience.tail(x) > 1)

        start = EPSILON / self._rate
        if not rises(start).any():
            return 0 * start
        # Markov's inequality bounds the tail.
        end = np.maximum(2 * self._queues.load * self._patience.mean, start)
        return np.where(rises(start), last_inside(rises, start, end, TO_ROUNDING), 0.0)

    def _distances(self, peak: Array, side: int) -> Array:
        """How far to one side of the peak phi has fallen by each of the FALLS, or has ended."""

        def is_above(distance: Array) -> Array:
            x = peak[:, None] + side * distance
            return np.asarray((x > 0) & (self._phi(self._rows, np.maximum(x, 0)) > self._top[:, None] - FALLS))

        nearest = np.outer(0.5 / np.maximum(self._rate, self._c_mu), FALLS)
        if side < 0 and not peak.any():
            return nearest
        furthest = nearest + (peak + (self._rate * self._patience.mean + 2 * FALLS[-1]) / self._c_mu)[:, None]
        return last_inside(is_above, nearest, furthest, SEARCH_STEPS) * (1 + INPUT_ROUNDING)

    def _integrals(self, rows: Array, edges: Array, integrand: Integrand) -> Array:
        """The integrals of f times each factor between a row's edges, with the axes (factor, row)."""
        edges = np.sort(edges, axis=1)
        owners, places = np.nonzero(np.diff(edges, axis=1) > 0)
        (nodes, weights), parts = gauss(ORDER), []
        for start in range(0, max(len(owners), 1), MOST_PANELS):
            own, place = owners[start : start + MOST_PANELS], places[start : start + MOST_PANELS]
            left, widths = edges[own, place], edges[own, place + 1] - edges[own, place]
            x = left[:, None] + widths[:, None] * nodes
            density = np.exp(self._phi(rows[own], x) - self._top[rows[own], None])
            parts.append([np.bincount(own, (density * f) @ weights * widths, len(rows)) for f in integrand(own, x)])
        return np.asarray(np.sum(parts, axis=0) * self._c_mu[rows])

    def solve(self) -> Solutions:
        """The means."""
        patience, centre = self._patience, self._edges[:, 0]

        def factors(own: Array, x: Array) -> list[Array]:
            stays, from_the_peak = patience.tail(x), x - centre[own, None]
            gives_up = patience.limited_mean(x) - x * stays
            return [stays, patience.cdf(x), stays * x, stays * from_the_peak, stays * from_the_peak**2, gives_up]

        integrals = self._integrals(self._rows, self._edges, factors)
        stay, leave = integrals[:2]
        balance = (self._queues.load * stay + np.exp(-self._top)) / (stay + leave)
        integrals[1] *= leave > LEFT_OUT / LEADING_DIGITS * stay
        stay, leave, first, centred, square, impatient_wait = integrals * self._waits
        self._served, self._total = self._no_wait + stay, self._no_wait + stay + leave
        no_wait, wait, service = self._no_wait / self._served, first / self._served, self._queues.mean_service
        variance = no_wait * centre**2 + square / self._served - (centred / self._served - no_wait * centre) ** 2
        unless_failed = np.where(np.abs(balance - 1) <= MOMENT_TOLERANCE / 10, 1.0, np.nan)
        return Solutions(
            no_wait * unless_failed,
            wait * unless_failed,
            (wait + service) * unless_failed,
            np.sqrt(variance + service**2) * unless_failed,
            lambda of: _Served(self, of, wait + (service if of is Quantity.DELAY else 1 / self._c_mu)),
            abandoned=leave / self._total,
            impatient_number=self._rate * np.maximum(impatient_wait, 0) / self._total,
        )

    def served_tails(self, rows: Array, x: Array, of: Quantity) -> Array:
        """The tail of the wait or the delay of those who are served, once the means are found."""
        edges, service = self._edges[rows], self._queues.mean_service[rows]
        if of is Quantity.WAIT:
            edges, without_waiting = np.maximum(edges, x[:, None]), 0 * x
        else:
            extra = np.clip(
                x[:, None] - np.outer(service, SERVICE_LENGTHS), edges.min(1)[:, None], edges.max(1)[:, None]
            )
            edges, without_waiting = np.column_stack([edges, extra]), self._no_wait[rows] * np.exp(-x / service)

        def factors(own: Array, w: Array) -> list[Array]:
            return [self._patience.tail(w) * np.exp(np.minimum(w - x[own, None], 0) / service[own, None])]

        (after_waiting,) = self._integrals(rows, edges, factors)
        return promised((without_waiting + self._waits[rows] * after_waiting) / self._served[rows], LEFT_OUT)

    def number(self, system: System) -> Ccdf:
        """The ccdf of the number present in a batch of one, once the means are found."""
        edges, rate, total = self._edges, float(self._rate[0]), float(self._total[0])

        def at_least(waiting: int) -> float:
            # A Poisson tail rises within some deviations of the count.
            means = np.maximum(waiting + POISSON_DEVIATIONS * math.sqrt(waiting), 0)
            ends = np.full(len(means), edges.max())
            steps = last_inside(
                lambda x: rate * self._patience.limited_mean(x) < means, EPSILON * ends, ends, TO_ROUNDING
            )
            count = Gamma(waiting, 1.0) if waiting else NOTHING
            (integral,) = self._integrals(
                self._rows,
                np.column_stack([edges, np.maximum(steps[None], edges.min())]),
                lambda _, x: [count.cdf(rate * self._patience.limited_mean(x))],
            )
            return float(self._waits[0] * integral[0]) / total

        return numbers.with_tail(below_the_servers(system, float(self._no_wait[0]) / total), at_least, LEFT_OUT)


class _Served(Ccdfs):
    """The waits or the delays of those who are served."""

    def __init__(self, offered: OfferedWaits, of: Quantity, scales: Array) -> None:
        self._offered, self._of, self.scales = offered, of, scales

    def tails(self, rows: Array, x: Array) -> Array:
        """The tails, by quadrature."""
        return self._offered.served_tails(rows, x, self._of)
