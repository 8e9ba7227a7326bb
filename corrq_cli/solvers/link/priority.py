"""M/G/1 with priorities and no pre-emption: the wait of one priority, among those above it and those below.

For a set of Poisson streams, let L(z) be the sum of lambda (E[exp(z S)] - 1) / z, so that L(0) is their load. Those
below count only as far as the link carries them. A packet first waits for the service in progress, and for the work of
its own priority and of those above. That time V has

    E[exp(z V)] = (1 - load + L_below(z)) / (1 - L_above(z) - L_own(z))                                    (1)

The packets that overtake it stretch V into a busy period, so its wait has the same transform at the z of
`busy_period`. That is inverted numerically. The mean wait is Cobham's, with R the sum of lambda E[S^2] / 2 over all:

    E[W] = R / ((1 - load above) (1 - load above - own load))                                              (2)

The tail falls at the rate of the first pole of (1), or of the busy period's branch point if that comes first. Its
density drops where the service in progress is a whole one, and at the atoms of the busy periods which that starts.

After Cobham, "Priority Assignment in Waiting Line Problems", and Kesten and Runnenburg, "Priority in waiting line
problems". The transform does not use (2), and is checked against it: its average on a circle around 0 is the mean.
"""

import math
from collections import Counter
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from corrq_cli.core.accuracy import TAIL_TOLERANCE
from corrq_cli.core.arrivals import poisson_arrivals
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import Term, WeightedSum
from corrq_cli.core.ccdf.inverted import InvertedCcdf
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.inversion import Inverter, Transform
from corrq_cli.numerics.roots import last_inside_of_one
from corrq_cli.numerics.special import LOG_LARGEST, TINY, Array
from corrq_cli.solvers import textbook
from corrq_cli.solvers.link.busy_period import (
    Streams,
    atoms_of_busy_periods,
    is_before_the_branch_point,
    stretched,
    unstretched,
)
from corrq_cli.solvers.queue.inverting import HARMONICS, is_narrow, without_kinks
from corrq_cli.solvers.queue.markov_workload import RIPPLE_FADED
from corrq_cli.solvers.queue.system import plus_atoms, service_ccdf
from corrq_cli.solvers.queue.workload_matrix import WorkloadMatrix

STEEPEST_DECAY, DECAY_RANGE, FINELY = 500.0, 1e-22, 32
"""Per longest service, at which exp(z S) is still a double; the slowest that is looked for, relative to that; and the
steps of that search."""
CIRCLE_POINTS, CIRCLE_RADIUS = 16, 0.1
"""The radius is relative to the decay rate, so that the average is off by 0.1^16 of the transform's size there."""
MOST_TERMS = 600_000
FAR_BEYOND = 45.0
"""Lengths over which the tail falls by a factor e. No kink further out than that can matter."""
KINKS_AT_A_TIME = 3
"""The kinks that are taken out for one x are its own group of so many, and the group on either side."""
FAINT_RIPPLE = 1e-8
"""Relative to the tail, of which a ripple of the frequency w from the branch point is under z* t* / w^2."""


class PriorityWait:
    """The wait of one priority. `below` has the rates that the link carries."""

    def __init__(self, above: Streams, own: Streams, below: Streams) -> None:
        self._above, self._ahead, self._below = above, above.joined(own), below
        self._all = self._ahead.joined(below)
        self.no_wait = max(1 - self._all.moment(1), 0.0)
        self.mean = textbook.priority_wait(self._all.moment(2) / 2, above.moment(1), self._ahead.moment(1))
        self._transforms: dict[bytes, Array] = {}

    def _last_z(self, has_poles: bool) -> float:
        """The last real z before the branch point, the services' own singularities and, if asked, the first pole."""
        services = [service for service in self._all.services if service.mean > 0]
        steepest = min(
            min(service.abscissa, STEEPEST_DECAY / (service.longest if service.longest < math.inf else service.mean))
            for service in services
        )

        def inside(z: Array) -> Array:
            is_finite = self._all.tail_transform(z) < math.exp(LOG_LARGEST)
            is_before_the_pole = (self._ahead.tail_transform(z) < 1) | (not has_poles)
            return np.asarray(is_finite & is_before_the_pole & is_before_the_branch_point(self._above, z))

        return last_inside_of_one(inside, DECAY_RANGE * steepest, steepest, FINELY)

    @cached_property
    def _rightmost(self) -> float:
        """The z that stands for the decay rate."""
        return self._last_z(has_poles=True)

    @cached_property
    def _decay(self) -> float:
        """The rate at which the tail falls, from below."""
        return float(stretched(self._above, np.array([self._rightmost]))[0])

    def _tail_transform(self, t: Array) -> Array:
        """The transform of the wait's tail, by equation (1). Several ccdfs share its values."""
        if (key := t.tobytes()) not in self._transforms:
            z = unstretched(self._above, t, self._rightmost)
            ahead = self._ahead.tail_transform(z)
            excess = ahead + self._below.tail_transform(z) - self._all.moment(1)
            self._transforms[key] = excess / (1 - ahead) / t
        return self._transforms[key]

    def _check_mean(self) -> None:
        """Raise ConvergenceError unless the transform gives Cobham's mean."""
        # A service far longer than 1 / decay makes the transform vary faster than the decay rate says.
        radius = CIRCLE_RADIUS * min(self._decay, self._all.moment(2) / self._all.moment(3))
        circle = radius * np.exp(2j * np.pi * (np.arange(CIRCLE_POINTS) + 0.5) / CIRCLE_POINTS)
        if not abs(self._tail_transform(circle).mean() / self.mean - 1) <= TAIL_TOLERANCE / 10:
            raise ConvergenceError("the solver could not confirm the distribution of this priority against its mean")

    @cached_property
    def _poles(self) -> WorkloadMatrix:
        """The denominator of equation (1), whose complex zeros are the ripples of whole services."""
        return WorkloadMatrix(poisson_arrivals(np.array(self._ahead.rates)), self._ahead.services)

    @cached_property
    def _branch_point(self) -> tuple[float, float]:
        """The z and the t beyond which equation (1) of `busy_period` is not followed."""
        z = self._last_z(has_poles=False)
        return z, float(stretched(self._above, np.array([z]))[0])

    def _ripple(self, octave: float) -> float:
        """The frequency of the ripple from whole services, if it has not faded by this x."""
        if not self._poles.fastest_ripple:
            return 0.0
        t, (last_z, last_t) = self._decay + RIPPLE_FADED / octave, self._branch_point
        if t < last_t:
            return self._poles.highest_zero(float(unstretched(self._above, np.array([t + 0j]), last_z)[0].real))
        if not self._above.rates:
            return self._poles.highest_zero(last_z)
        # A narrow service repeats the branch point at each of its harmonics: ever more faintly, and further to the
        # right for the traffic that is out of step with it.
        narrow = [service.mean for service in self._above.services if is_narrow(service)]
        lengths = np.array([length for length in (*narrow, *self._above.atoms()) if length > 0])
        harmonics = np.outer(2 * np.pi / lengths, np.arange(1, HARMONICS + 1)).ravel()
        lasting = stretched(self._above, last_z + 1j * harmonics).real < t
        felt = harmonics[lasting & (last_z * last_t > FAINT_RIPPLE * harmonics**2)]
        return max(self._poles.highest_zero(last_z), float(felt.max(initial=0.0)))

    def _inverted(self, transform: Transform, at_zero: float) -> ComputedCcdf:
        """The ccdf with this transform of its tail, and this tail at 0."""
        ripple = cache(self._ripple)
        inverter = Inverter(
            transform, self._decay, False, MOST_TERMS, least_frequency=lambda x: ripple(2.0 ** math.floor(math.log2(x)))
        )
        return InvertedCcdf(inverter, self.mean / (1 - self.no_wait), at_zero)

    @cached_property
    def _wait(self) -> ComputedCcdf:
        """The wait's ccdf."""
        self._check_mean()
        drops = Counter({value: self.no_wait * rate for value, rate in self._ahead.atoms().items()})
        drops.update(self._below.atoms())
        places, slopes = atoms_of_busy_periods(self._above, drops, FAR_BEYOND / self._decay)

        def without(kinks: slice) -> ComputedCcdf:
            pairs = [
                pair for pair in zip(places[kinks].tolist(), slopes[kinks].tolist(), strict=True) if pair[1] > TINY
            ]
            return without_kinks(self._tail_transform, 1 - self.no_wait, pairs, self._inverted, 1 / self._decay)

        return _NearestKinks(places, without, self.mean / (1 - self.no_wait))

    def ccdf(self, service: Distribution, of: Quantity) -> ComputedCcdf:
        """The ccdf of the wait, or of the delay of a packet with this service."""
        wait, waits = self._wait, 1 - self.no_wait
        if of is Quantity.WAIT:
            return wait
        if isinstance(service, Discrete):
            return plus_atoms(wait, service)

        def after_waiting(t: Array) -> Array:
            tail = service.tail_transform(-t)
            return np.asarray(waits * tail + (1 + t * tail) * self._tail_transform(t))

        terms = [Term(self.no_wait, service_ccdf(service)), Term(1.0, self._inverted(after_waiting, waits))]
        return WeightedSum(terms, self.mean + service.mean)


class _NearestKinks(ComputedCcdf):
    """A tail with thousands of kinks. Only those near x slow an inversion at x, so only they are taken out."""

    def __init__(self, places: Array, without: Callable[[slice], ComputedCcdf], scale: float) -> None:
        """`without` gives the ccdf with some of the kinks at these places taken out."""
        self._places, self.scale = places, scale
        self._of_group = cache(
            lambda group: without(slice(max(group - 1, 0) * KINKS_AT_A_TIME, (group + 2) * KINKS_AT_A_TIME))
        )

    def estimate(self, x: Array) -> tuple[Array, Array]:
        groups, (values, errors) = np.searchsorted(self._places, x) // KINKS_AT_A_TIME, np.empty((2, len(x)))
        for group in set(groups.tolist()):
            own = groups == group
            values[own], errors[own] = self._of_group(group).estimate(x[own])
        return values, errors
