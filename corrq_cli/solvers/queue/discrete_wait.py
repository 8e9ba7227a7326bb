"""The wait in a MAP/G/1 queue with a buffer, where a service has one of a few values. It is summed, not inverted.

A packet that comes at the time u of a service of length v, and finds j present, waits v - u and then for j - 1 whole
services. If those sum to s, its wait is over x when u < v + s - x. So with

    E_j(t) = the packets that come within the first t of a service and find j present, per departure,
    P(W > x) = sum over j, s and v of P(j - 1 services sum to s) P(v) E_j(min(v + s - x, v))               (1)

E_j follows by uniformization, and is tabulated as a piecewise polynomial in t. Every term is positive, and the error is
the probability of the levels and the sums that are left out.
"""

import math

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.distributions.discrete import Discrete, constant
from corrq_cli.numerics.panels import Panels
from corrq_cli.numerics.poisson import poisson_pmf
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.numerics.uniformization import Uniformized
from corrq_cli.progress import each
from corrq_cli.solvers.queue.poisson_weights import most_events
from corrq_cli.solvers.queue.service_sums import RAREST_SUM, Sums, successive_sums

MOST_SUMS, MOST_LEVELS = 400_000, 2000
"""Three values have so many sums up to about 130 services. Longer waits are smooth enough to be inverted."""
MOST_JUMPS = 1000
"""Of the uniformized chain in the longest service, on average. A stiffer chain would need too large a table."""
JUMPS_PER_PANEL, ORDER = 2.0, 16
"""On such a panel the polynomial's error is below rounding."""


def suits(chain: MarkovArrivals, service: Discrete) -> bool:
    """Whether the table of E_j is small enough."""
    return bool(chain.exit_rates.max() * service.longest <= MOST_JUMPS)


def _early_arrivals(chain: Uniformized, starts: Array, times: Array) -> Array:
    """E_j(t), with a row for each j from 1. `starts` has the probabilities of starting with j present, by state."""
    jumps = math.ceil(most_events(constant(float(times.max())), chain.rate))
    more_jumps = upper_sums(poisson_pmf(chain.rate * times, jumps + 1))[:, 1:]
    return np.asarray(chain.counted_at_each_jump(starts, jumps).T @ more_jumps.T)


def _sums_ahead(service: Discrete, levels: int) -> list[Sums]:
    """The distributions of 0, 1, ... whole services: one for each level, or as many as the limits allow."""
    found, total = list[Sums](), 0
    for sums in successive_sums(service):
        found.append(sums)
        total += len(sums.values)
        if len(found) == min(levels, MOST_LEVELS) or total > MOST_SUMS:
            break
    return found


class DiscreteWait(ComputedCcdf):
    """The wait's ccdf, by equation (1).

    Packets that find more than the sums reach all count as waiting, and as an error if they may not.
    """

    def __init__(
        self, chain: MarkovArrivals, service: Discrete, starts: Array, arrival_epoch: Array, scale: float
    ) -> None:
        """`arrival_epoch` has the probabilities that a packet which is taken finds 1, 2, ... present."""
        self._service, self.scale, ahead = service, scale, _sums_ahead(service, len(arrival_epoch))
        self._beyond, self._last = float(arrival_epoch[len(ahead) :].sum()), ahead[-1]
        levels = np.repeat(np.arange(len(ahead)), [len(sums.values) for sums in ahead])
        values, probabilities = (np.concatenate(part) for part in zip(*ahead, strict=True))
        order = np.argsort(values, kind="stable")
        self._levels, self._values, self._probabilities = levels[order], values[order], probabilities[order]
        self._whole = np.append(upper_sums(self._probabilities * arrival_epoch[self._levels]), 0.0)
        panels = math.ceil(chain.exit_rates.max() * service.longest / JUMPS_PER_PANEL)
        self._mesh = Panels(np.linspace(0, service.longest, panels + 1), ORDER)
        early = _early_arrivals(Uniformized(chain.hidden, chain.d1), starts[: len(ahead)], self._mesh.x)
        self._table = early.reshape(len(ahead), panels, ORDER)

    def _at(self, x: float) -> tuple[float, float]:
        """The tail at x and its error."""
        end = int(np.searchsorted(self._values, x))
        tail = float(self._whole[end]) + self._beyond
        for length, probability in zip(self._service.values, self._service.probabilities, strict=True):
            partly = slice(int(np.searchsorted(self._values, x * (1 + INPUT_ROUNDING) - length)), end)
            times = self._values[partly] + length - x
            panels = self._mesh.locate(times)
            basis = self._mesh.basis(self._mesh.place(times, panels))
            early = np.einsum("ij,ij->i", basis, self._table[self._levels[partly], panels])
            tail += probability * float(self._probabilities[partly] @ early)
        short = float(self._last.probabilities[self._last.values <= x].sum())
        return tail, self._beyond * short + MOST_SUMS * RAREST_SUM * (tail > 0)

    def estimate(self, x: Array) -> tuple[Array, Array]:
        values, errors = np.array([self._at(place) for place in each("tails", x.tolist())]).reshape(-1, 2).T
        return values, errors
