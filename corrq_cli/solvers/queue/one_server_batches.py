"""M^X/G/1: Poisson batches at one server with any service.

A batch is one long service Y of M/G/1, and so finds the workload V of Pollaczek and Khinchin. A request also waits for
the J of its own batch that are ahead, where P(J = k) = P(X > k) / E[X]. With h = E[exp(t S)] - 1 and
G = E[(1 + h)^X] - 1, the wait has the transform

    E[exp(t W)] = (1 - rho) / (1 - lambda G / t) * G / (h E[X])                                            (1)

which is inverted. If the services are whole numbers of one step, the tail has jumps, and goes by Franx's argument for
M/D/c instead. Count the work in steps. Let Q be the steps that wait, and A(t) those that come in a time t. One step
later Q is max(Q + A(1) - 1, 0), and for a whole k and u below 1

    P(V > k + u) = P(Q + A(1 - u) > k)                                                                     (2)

in which all the terms are positive. The check of that is the share of the time that the server is idle.
"""

import math
from functools import partial

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE, UNCONFIRMED
from corrq_cli.core.ccdf.base import Ccdf, snap
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import Affine
from corrq_cli.core.ccdf.inverted import InvertedCcdf
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Lognormal
from corrq_cli.core.distributions.counts import Count, compounded, probabilities_of
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.inversion import Inverter
from corrq_cli.numerics.poisson import small_poisson_pmf
from corrq_cli.numerics.rationals import as_typed, common_divisor
from corrq_cli.numerics.roots import TO_ROUNDING, last_inside_of_one
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.solvers import textbook
from corrq_cli.solvers.queue.batches import across_cuts
from corrq_cli.solvers.queue.inverting import HARMONICS, most_terms, ripple_of_services
from corrq_cli.solvers.queue.levels import CUT
from corrq_cli.solvers.queue.system import Solution

MOST_STEPS = 10_000
"""In the work of one batch."""
MOST_BATCHES = 36
"""In one step, where under one comes on average."""
LEFT_OUT = 1e-23
"""All that the rarest batches, which are cut off, may take from a tail."""
SLOWEST_DECAY = 1e-30
"""Per mean service. The largest batch at a load within rounding of 1 has a steeper one."""


def _moments(probabilities: Array, service: Distribution) -> tuple[float, float, float]:
    """The first three moments of a sum of services, whose number has these probabilities."""
    n, (first, second, third) = np.arange(len(probabilities)), map(service.moment, (1, 2, 3))
    ones, pairs, triples = (float(probabilities @ own) for own in (n, n * (n - 1.0), n * (n - 1.0) * (n - 2)))
    return (
        ones * first,
        ones * second + pairs * first**2,
        ones * third + 3 * pairs * first * second + triples * first**3,
    )


class _OnALattice(ComputedCcdf):
    """Equation (2), with some steps of work added to V. The unit of time is a step."""

    whole_atoms = True

    def __init__(self, rate: float, work: Array, added: Array) -> None:
        """`work` has the probabilities of a batch's steps, and `added` those of the steps that are added."""
        self._rate, self._sums = rate, [np.ones(1)]
        weights = small_poisson_pmf(rate, MOST_BATCHES)
        for weight in weights[1 : max(np.count_nonzero(weights > CUT), 2)]:
            total = np.convolve(self._sums[-1], work)
            self._sums.append(total[: max(np.count_nonzero(weight * upper_sums(total) > CUT), 2)])
        arrivals = self._arriving(1.0)
        waiting = across_cuts(np.append(upper_sums(arrivals)[2:], 0), lambda n: np.full(len(n), arrivals[0]), math.inf)
        load = rate * float(work @ np.arange(len(work)))
        if not abs(waiting[0] * arrivals[0] / (1 - load) - 1) <= MOMENT_TOLERANCE:
            raise ConvergenceError(UNCONFIRMED)
        self._tails = np.append(upper_sums(np.convolve(waiting, added)), 0.0)
        self.scale = float(self._tails[1:].sum()) + 1

    def _arriving(self, time: float) -> Array:
        """The probabilities of A(t)."""
        total = np.zeros(max(map(len, self._sums)))
        for weight, own in zip(small_poisson_pmf(self._rate * time, len(self._sums)), self._sums, strict=True):
            total[: len(own)] += weight * own
        return total

    def _tail(self, x: float) -> float:
        """The tail at one place."""
        whole, part = divmod(x, 1)
        arrivals = self._arriving(1 - part)
        least = np.clip(whole + 1 - np.arange(len(arrivals)), 0, len(self._tails) - 1)
        return float(arrivals @ self._tails[least.astype(int)])

    def estimate(self, x: Array) -> tuple[Array, float]:
        return np.array([self._tail(own) for own in snap(x).tolist()]), LEFT_OUT


class _Queue:
    """One server with batches that come at this rate."""

    def __init__(self, rate: float, batch: Count, service: Distribution) -> None:
        self._rate, self._batch, self._service, self._sizes = rate, batch, service, probabilities_of(batch)
        self._ahead, self._load = upper_sums(self._sizes)[1:] / batch.mean, rate * batch.mean * service.mean

    def means(self) -> Solution:
        """The solution without its distributions."""
        rate, service, idle = self._rate, self._service, 1 - self._load
        _, second, third = _moments(self._sizes, service)
        in_batch, its_square, _ = _moments(self._ahead, service)
        wait = textbook.mg1_wait(rate, second, idle) + in_batch
        variance = textbook.mg1_wait_variance(rate, second, third, idle) + its_square - in_batch**2
        is_instant = service.probabilities[0] if isinstance(service, Discrete) and not service.values[0] else 0.0
        no_wait = idle * float(self._ahead @ is_instant ** np.arange(len(self._ahead)))
        return Solution.of_wait(no_wait, wait, variance, service, None)

    def step(self, service: Discrete) -> float | None:
        """A time of which every service is a whole multiple; None if a batch would have too many of those."""
        finest = service.longest * (len(self._sizes) - 1) / MOST_STEPS
        step = common_divisor((as_typed(value / service.longest) for value in service.values), finest / service.longest)
        return None if step is None else float(step) * service.longest

    def on_a_lattice(self, service: Discrete, step: float, of: Quantity) -> Ccdf:
        """The ccdf by equation (2)."""
        steps = np.bincount(np.round(np.array(service.values) / step).astype(int), service.probabilities)
        added, work = compounded(self._ahead, steps), compounded(self._sizes, steps)
        added = np.convolve(added, steps) if of is Quantity.DELAY else added
        # Batches that bring no work are left out, so that under one comes in a step.
        some = float(work[1:].sum())
        return Affine(_OnALattice(self._rate * step * some, np.append(0, work[1:] / some), added), unit=step)

    def _less_one(self, t: Array) -> tuple[Array, Array]:
        """The h and the G of equation (1)."""
        h = t * self._service.tail_transform(-t)
        return h, self._batch.pgf_less_one(h)

    def _decay(self) -> float:
        """The rate at which the tail falls: the pole of equation (1)."""

        def is_short(t: Array) -> Array:
            arriving = self._rate * self._less_one(t)[1]
            return np.asarray((arriving > 0) & (arriving < t))

        steepest = min(self._service.abscissa, 500 / self._service.mean)
        with np.errstate(all="ignore"):
            return last_inside_of_one(is_short, SLOWEST_DECAY / self._service.mean, steepest, TO_ROUNDING)

    def inverted(self, means: Solution, of: Quantity) -> Ccdf:
        """The ccdf by equation (1)."""
        service, batch = self._service, self._batch

        def transform(t: Array) -> Array:
            h, g = self._less_one(t)
            wait = (1 - self._load) / (1 - self._rate * g / t) * g / (h * batch.mean)
            return np.asarray(((wait * (1 + h) if of is Quantity.DELAY else wait) - 1) / t)

        def ripple(x: float) -> float:
            of_batches = HARMONICS * 2 * math.pi / (batch.mean * service.mean) * isinstance(batch, Discrete)
            return max(ripple_of_services([service], service.mean, x / service.mean), of_batches)

        inverter = Inverter(transform, self._decay(), False, most_terms(1), least_frequency=ripple)
        return InvertedCcdf(inverter, means.delay, 1.0 if of is Quantity.DELAY else 1 - means.no_wait)


def solve(rate: float, batch: Count, service: Distribution) -> Solution:
    """The solution, for batches that come at this rate."""
    queue = _Queue(rate, batch, service)
    means = queue.means()
    if isinstance(service, Discrete):
        step = queue.step(service)
        return means._replace(ccdf=partial(queue.on_a_lattice, service, step) if step else None)
    return means if isinstance(service, Lognormal) else means._replace(ccdf=partial(queue.inverted, means))
