"""A queue as its solvers take it, and what they give."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrq_cli.core import laws
from corrq_cli.core.arrivals import Markov, as_markov, poisson
from corrq_cli.core.distributions import Discrete, Distribution, Exponentials, Gamma
from corrq_cli.core.laws import ComputedLaw, Law
from corrq_cli.core.units import Quantity


def is_exponential(law: Distribution) -> bool:
    return isinstance(law, Exponentials) and len(law.means) == 1


def _letter(law: Distribution) -> str:
    if isinstance(law, Exponentials):
        return "M" if len(law.means) == 1 else f"H{len(law.means)}"
    if isinstance(law, Gamma) and law.phases:
        return f"E{law.phases}"
    return "D" if isinstance(law, Discrete) and len(law.values) == 1 else "G"


class System(NamedTuple):
    arrivals: Distribution | Markov
    """The gaps of renewal arrivals, or a chain."""
    services: tuple[Distribution, ...]
    """For each kind of packet."""
    servers: int = 1
    room: int | None = None
    """Packets, those in service included."""

    @property
    def chain(self) -> Markov | None:
        return self.arrivals if isinstance(self.arrivals, Markov) else as_markov(self.arrivals)

    @property
    def rate(self) -> float:
        return self.arrivals.rate if isinstance(self.arrivals, Markov) else 1 / self.arrivals.mean

    @property
    def shares(self) -> list[float]:
        return self.arrivals.shares.tolist() if isinstance(self.arrivals, Markov) else [1.0]

    def service_moment(self, k: int) -> float:
        return sum(share * law.moment(k) for share, law in zip(self.shares, self.services, strict=True))

    @property
    def load(self) -> float:
        return self.rate * self.service_moment(1) / self.servers

    @property
    def is_poisson(self) -> bool:
        return self.arrivals.size == 1 if isinstance(self.arrivals, Markov) else is_exponential(self.arrivals)

    @property
    def has_exponential_service(self) -> bool:
        return len(self.services) == 1 and is_exponential(self.services[0])

    @property
    def kendall(self) -> str:
        if not isinstance(self.arrivals, Markov):
            first = _letter(self.arrivals).replace("G", "GI")
        elif self.is_poisson:
            first = "M"
        else:
            first = "MMAP" if len(self.services) > 1 else "MMPP" if self.arrivals.is_modulated else "MAP"
        second = _letter(self.services[0]) if len(self.services) == 1 else "G"
        return f"{first}/{second}/{self.servers}" + (f"/{self.room}" if self.room else "")

    def with_poisson_arrivals(self) -> "System":
        return self._replace(arrivals=poisson(self.rate * np.array(self.shares)))

    def renewed(self) -> "System":
        return self._replace(arrivals=self.arrivals.renewed()) if isinstance(self.arrivals, Markov) else self

    def with_exponential_service(self) -> "System":
        arrivals = self.arrivals.of_one_kind() if isinstance(self.arrivals, Markov) else self.arrivals
        return self._replace(arrivals=arrivals, services=(Exponentials((self.service_moment(1),)),))


class Solution(NamedTuple):
    """Of the packets that are not lost."""

    no_wait: float
    wait: float
    delay: float
    std_delay: float
    law: Callable[[Quantity], Law] | None
    loss: float = 0.0

    @staticmethod
    def of_wait(
        no_wait: float, wait: float, variance: float, service: Distribution, law: Callable[[Quantity], Law] | None
    ) -> "Solution":
        """Where a packet's wait is independent of its own service."""
        return Solution(no_wait, wait, wait + service.mean, math.sqrt(max(variance, 0) + service.variance), law)


def own_law(service: Distribution) -> ComputedLaw:
    """The delay of a packet that does not wait."""
    if isinstance(service, Discrete):
        return plus_atoms(laws.ZERO, service)
    return laws.Formula(service.tail, service.mean)


def plus_atoms(wait: ComputedLaw, service: Discrete) -> ComputedLaw:
    terms = [laws.Term(chance, wait, value) for value, chance in zip(service.values, service.chances, strict=True)]
    return laws.Sum(terms, wait.scale * (wait is not laws.ZERO) + service.mean)
