"""A queue as its solvers take it, and what they give."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from corrq_cli.core.arrivals import MarkovArrivals, as_markov, poisson_arrivals
from corrq_cli.core.balancers import Balancer
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ZERO, ClosedForm
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.derived import Term, WeightedSum
from corrq_cli.core.distributions.base import Distribution, Mixture
from corrq_cli.core.distributions.continuous import Gamma, Hyperexponential, is_exponential
from corrq_cli.core.distributions.counts import Count, Geometric
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.station import Users
from corrq_cli.core.units import Quantity

NEVER_WAITS = 1e-20
"""Of the delay. Sums that leave out 1e-30 would give a shorter mean wait too few digits, so it counts as 0."""
LEAST_PROBABILITY = 1e-150
"""Of waiting, or of being lost. Anything less may have met underflow on the way, and counts as 0."""
UNLIMITED = 10**15
"""The threads where there is no limit on them."""


def _letter(distribution: Distribution) -> str:
    """A distribution's symbol in Kendall's notation."""
    if isinstance(distribution, Hyperexponential):
        return "M" if len(distribution.means) == 1 else f"H{len(distribution.means)}"
    if isinstance(distribution, Gamma) and distribution.phases:
        return f"E{distribution.phases}"
    return "D" if isinstance(distribution, Discrete) and len(distribution.values) == 1 else "G"


class System(NamedTuple):
    """A queue whose lines are served in order of arrival."""

    arrivals: Distribution | MarkovArrivals
    """The gaps of renewal arrivals, or a chain. With users, Poisson arrivals at their rate if none waited."""
    services: tuple[Distribution, ...]
    """For each kind of packet."""
    servers: int = 1
    capacity: int | None = None
    """Packets, those in service included."""
    work_capacity: float | None = None
    """Or the most that the whole service times of those present may add up to, as in a buffer of bytes."""
    patience: Distribution | None = None
    """How long a packet waits before it leaves unserved."""
    users: Users | None = None
    batch: Count | None = None
    """The packets that each arrival brings, unless that is one."""
    cores: int | None = None
    balancer: Balancer | None = None
    """The last two are as in `Station`. With a balancer the capacities are each server's."""

    @property
    def is_plain(self) -> bool:
        """Whether packets come one by one, whatever happens to them, and wait in one line for a whole server."""
        return not (self.users or self.batch or self.cores or self.balancer)

    @property
    def at_full_speed(self) -> int:
        """The most packets that can be served at full speed together."""
        return min(self.servers, self.cores or self.servers)

    @property
    def batch_size(self) -> float:
        """The mean number of packets that an arrival brings."""
        return self.batch.mean if self.batch else 1.0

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
        """The packets that come in a unit of time, lambda."""
        arrivals = self.arrivals
        return self.batch_size * (arrivals.rate if isinstance(arrivals, MarkovArrivals) else 1 / arrivals.mean)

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
        """The work offered to each server, or each core, in a unit of time: rho."""
        return self.rate * self.service_moment(1) / (self.cores or self.servers)

    @property
    def can_grow(self) -> bool:
        """Whether an overload would make the number present grow without end. Only those who wait can give up."""
        return not (self.users or self.is_limited or (self.patience and self.servers < UNLIMITED))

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
        if self.batch:
            first += "^X" if self.batch.variance else f"^{self.batch.mean:.0f}"
        sizes = ["inf" if self.servers == UNLIMITED else self.servers, self.capacity or ""]
        sizes += [self.users.population] if self.users else []
        patience = f"+{_letter(self.patience)}" if self.patience else ""
        sharing = f"-PS({self.cores})" if self.cores else ""
        balancing = f"-{self.balancer.symbol}" if self.balancer else ""
        return "/".join(map(str, [first, second, *sizes])).rstrip("/") + patience + sharing + balancing

    def with_poisson_arrivals(self) -> "System":
        """The system with Poisson arrivals of single packets, at the same rate and of the same kinds."""
        return self._replace(arrivals=poisson_arrivals(self.rate * np.array(self.shares)), batch=None)

    def renewed(self) -> "System":
        """The system with the same distributions of gaps and kinds, all drawn independently.

        The gaps within a batch are 0, and independent gaps that may be 0 make geometric batches.
        """
        system = self
        if self.batch and not isinstance(self.batch, Geometric):
            not_empty = -float(self.batch.pgf_less_one(np.array([-1.0]))[0])
            system = self.faster(not_empty)._replace(batch=Geometric(self.batch.mean / not_empty))
        arrivals = system.arrivals
        return system._replace(arrivals=arrivals.renewed()) if isinstance(arrivals, MarkovArrivals) else system

    def faster(self, factor: float) -> "System":
        """The system whose arrivals come so many times as fast."""
        arrivals = self.arrivals
        return self._replace(
            arrivals=arrivals.faster(factor) if isinstance(arrivals, MarkovArrivals) else arrivals.scaled(1 / factor)
        )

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
    rate: float | None = None
    """The packets that come in a unit of time, if the solver had to find that."""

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
