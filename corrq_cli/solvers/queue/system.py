"""A queue as its solvers take it, and what they give."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from corrq_cli.core.arrivals import MarkovArrivals, as_markov, poisson_arrivals
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ZERO, ClosedForm
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import Term, WeightedSum
from corrq_cli.core.distributions.base import Distribution, Mixture
from corrq_cli.core.distributions.continuous import Gamma, Hyperexponential, is_exponential
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import Quantity

NEVER_WAITS = 1e-20
"""Of the delay. Sums that leave out 1e-30 would give a shorter mean wait too few digits, so it counts as 0."""
LEAST_PROBABILITY = 1e-150
"""Of waiting, or of being lost. Anything less may have met underflow on the way, and counts as 0."""


def _letter(distribution: Distribution) -> str:
    """A distribution's symbol in Kendall's notation."""
    if isinstance(distribution, Hyperexponential):
        return "M" if len(distribution.means) == 1 else f"H{len(distribution.means)}"
    if isinstance(distribution, Gamma) and distribution.phases:
        return f"E{distribution.phases}"
    return "D" if isinstance(distribution, Discrete) and len(distribution.values) == 1 else "G"


class System(NamedTuple):
    """A queue with one FIFO line."""

    arrivals: Distribution | MarkovArrivals
    """The gaps of renewal arrivals, or a chain."""
    services: tuple[Distribution, ...]
    """For each kind of packet."""
    servers: int = 1
    capacity: int | None = None
    """Packets, those in service included."""
    work_capacity: float | None = None
    """Or the most that the whole service times of those present may add up to, as in a buffer of bytes."""
    patience: Distribution | None = None
    """How long a packet waits before it leaves unserved."""

    @property
    def is_limited(self) -> bool:
        """Whether it has a buffer of either kind."""
        return self.capacity is not None or self.work_capacity is not None

    @property
    def chain(self) -> MarkovArrivals | None:
        """The arrivals as a MAP, if they are one."""
        return self.arrivals if isinstance(self.arrivals, MarkovArrivals) else as_markov(self.arrivals)

    @property
    def rate(self) -> float:
        """The arrival rate, lambda."""
        return self.arrivals.rate if isinstance(self.arrivals, MarkovArrivals) else 1 / self.arrivals.mean

    @property
    def shares(self) -> list[float]:
        """Each kind's share of the packets."""
        return self.arrivals.shares.tolist() if isinstance(self.arrivals, MarkovArrivals) else [1.0]

    @property
    def service_mixture(self) -> Mixture:
        """The service of a packet picked at random: each kind's distribution, with its share."""
        return tuple(zip(self.shares, self.services, strict=True))

    def service_moment(self, k: int) -> float:
        """E[S^k] of a packet picked at random."""
        return sum(share * distribution.moment(k) for share, distribution in self.service_mixture)

    @property
    def load(self) -> float:
        """The work offered to each server in a unit of time, rho."""
        return self.rate * self.service_moment(1) / self.servers

    @property
    def is_poisson(self) -> bool:
        """Whether the arrivals are a Poisson process."""
        return self.arrivals.size == 1 if isinstance(self.arrivals, MarkovArrivals) else is_exponential(self.arrivals)

    @property
    def has_exponential_service(self) -> bool:
        """Whether all the packets have one exponential service distribution."""
        return len(self.services) == 1 and is_exponential(self.services[0])

    @property
    def kendall(self) -> str:
        """The queue in Kendall's notation, such as M/D/1/30, or M/M/8+M with patience."""
        if not isinstance(self.arrivals, MarkovArrivals):
            first = _letter(self.arrivals).replace("G", "GI")
        elif self.is_poisson:
            first = "M"
        else:
            first = "MMAP" if len(self.services) > 1 else "MMPP" if self.arrivals.is_modulated else "MAP"
        second = _letter(self.services[0]) if len(self.services) == 1 else "G"
        capacity = f"/{self.capacity}" if self.capacity else ""
        patience = f"+{_letter(self.patience)}" if self.patience else ""
        return f"{first}/{second}/{self.servers}{capacity}{patience}"

    def with_poisson_arrivals(self) -> "System":
        """The system with Poisson arrivals of the same rate and kinds."""
        return self._replace(arrivals=poisson_arrivals(self.rate * np.array(self.shares)))

    def renewed(self) -> "System":
        """The system with the same distributions of gaps and kinds, all drawn independently."""
        return self._replace(arrivals=self.arrivals.renewed()) if isinstance(self.arrivals, MarkovArrivals) else self

    def with_exponential_service(self) -> "System":
        """The system with one exponential service of the same mean."""
        arrivals = self.arrivals.of_one_kind() if isinstance(self.arrivals, MarkovArrivals) else self.arrivals
        return self._replace(arrivals=arrivals, services=(Hyperexponential((self.service_moment(1),)),))


class Solution(NamedTuple):
    """A queue's losses, and the results of the packets that are served: P(W = 0), means, and their ccdfs if known."""

    no_wait: float
    wait: float
    delay: float
    std_delay: float
    ccdf: Callable[[Quantity], Ccdf] | None
    loss: float = 0.0
    number: Callable[[], Ccdf] | None = None
    """The ccdf of the number present at a random time."""
    abandoned: float = 0.0
    impatient_number: float = 0.0
    """The mean number of those present who will abandon."""

    def ccdf_of(self, of: Quantity) -> Callable[[], Ccdf] | None:
        """A function that gives the ccdf of a quantity, if that is known."""
        if of is Quantity.NUMBER:
            return self.number
        return partial(self.ccdf, of) if self.ccdf else None

    @staticmethod
    def of_wait(
        no_wait: float, wait: float, variance: float, service: Distribution, ccdf: Callable[[Quantity], Ccdf] | None
    ) -> "Solution":
        """The solution of a queue in which a packet's wait is independent of its own service."""
        return Solution(no_wait, wait, wait + service.mean, math.sqrt(max(variance, 0) + service.variance), ccdf)


def service_ccdf(service: Distribution) -> ComputedCcdf:
    """The ccdf of the delay of a packet that does not wait."""
    if isinstance(service, Discrete):
        return plus_atoms(ZERO, service)
    return ClosedForm(service.tail, service.mean)


def plus_atoms(wait: ComputedCcdf, service: Discrete) -> ComputedCcdf:
    """The ccdf of a wait plus an independent discrete service."""
    terms = [
        Term(probability, wait, value) for value, probability in zip(service.values, service.probabilities, strict=True)
    ]
    return WeightedSum(terms, wait.scale * (wait is not ZERO) + service.mean)
