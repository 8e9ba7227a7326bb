"""MAP/M/c and MAP/M/c/K, as quasi-birth-death processes (see `numerics.qbd`).

The level is the number present, and the phase is the state of the arrivals. With c servers of rate mu, the blocks at
level n are up = D1, local = D0 and down = min(n, c) mu I. Level reduction gives pi_0 .. pi_c, or every level of a
finite queue. Above c an unlimited queue has pi_(c+j) = pi_c R^j.

An arrival finds level n with the probability pi_n a, where a = D1 1 / lambda. If it finds c + j present, it waits for
j + 1 departures at the rate c mu. With b = pi_c (I - R)^-1, that sums to

    P(W > x) = b exp(-c mu (I - R) x) a                                                                    (1)
    E[W^k]   = k! b (I - R)^-k a / (c mu)^k                                                                (2)
    the transform of (1) at t is b (c mu (I - R) - t I)^-1 a, which is inverted numerically                (3)

After Neuts, "Matrix-Geometric Solutions in Stochastic Models". Two facts that no step uses serve as checks: the
probabilities that an arrival finds must sum to 1, and in a finite queue the phases must have the arrivals' own
stationary vector. I - R loses digits as R's largest eigenvalue nears 1, so that is bounded too.
"""

from functools import partial

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ZERO
from corrq_cli.core.ccdf.inverted import InvertedCcdf
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import level_reduction, qbd
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.inversion import Inverter, in_blocks
from corrq_cli.numerics.special import EPSILON, Array
from corrq_cli.solvers.queue import numbers
from corrq_cli.solvers.queue.exponential import from_arrival_epoch
from corrq_cli.solvers.queue.inverting import most_terms, ripple_of_rounds
from corrq_cli.solvers.queue.system import LEAST_PROBABILITY, Solution, System, service_ccdf

INSIDE_THE_POLE = 1 - 1e-6
"""The inversion's abscissa, relative to the transform's first pole, which is known only as a computed eigenvalue."""


def _reduced_levels(chain: MarkovArrivals, system: System, top: int) -> tuple[list[Array], Array]:
    """The level-reduction matrices below level `top`, and the censored rates within that level."""
    servers, mean_service = system.servers, system.services[0].mean
    return qbd.reduce_levels(lambda n: qbd.Level(chain.d1, chain.hidden, min(n, servers) / mean_service), top, servers)


def _unlimited(chain: MarkovArrivals, system: System) -> Solution:
    """The solution of MAP/M/c, by equations (1) to (3)."""
    service, a, identity = system.services[0], chain.rates[0] / chain.rate, np.eye(chain.size)
    c_mu = system.servers / service.mean
    blocks = chain.d1, chain.hidden, c_mu * identity
    g = qbd.g_matrix(*blocks)
    r = qbd.rate_matrix(*blocks, g)
    reductions, censored = _reduced_levels(chain, system, system.servers)
    # A visit above level c comes back to it by G. So far the levels up to c are known only relative to each other.
    boundary = level_reduction.back_substitute(censored + chain.d1 @ g, reductions, system.servers + 1)
    sum_of_powers = np.linalg.inv(identity - r)
    total = boundary[:-1].sum() + (boundary[-1] @ sum_of_powers).sum()
    b = boundary[-1] @ sum_of_powers / total

    p_no_wait, p_wait = float(boundary[:-1].sum(axis=0) @ a / total), float(b @ a)
    spectral_gap = 1 - float(np.abs(np.linalg.eigvals(r)).max())
    if not (abs(p_no_wait + p_wait - 1) <= MOMENT_TOLERANCE and MOMENT_TOLERANCE * spectral_gap >= 2 * EPSILON):
        raise ConvergenceError(
            "the solver could not confirm a relative 1e-8 for so long an overload of several servers; give it a buffer"
        )
    b *= p_wait > LEAST_PROBABILITY
    mean = float(b @ sum_of_powers @ a) / c_mu
    second_moment = 2 * float(b @ sum_of_powers @ sum_of_powers @ a) / c_mu**2

    def wait_transform(t: Array) -> Array:
        matrices = c_mu * (identity - r) - t[:, None, None] * identity
        return np.asarray(np.linalg.solve(matrices, np.broadcast_to(a[:, None], (len(t), chain.size, 1)))[:, :, 0] @ b)

    def ccdf(of: Quantity) -> Ccdf:
        if mean == 0:
            return ZERO if of is Quantity.WAIT else service_ccdf(service)
        decay, wait = c_mu * spectral_gap * INSIDE_THE_POLE, in_blocks(wait_transform, chain.size)
        terms, ripple = most_terms(chain.size), partial(ripple_of_rounds, chain, [service])
        if of is Quantity.WAIT:
            return InvertedCcdf(Inverter(wait, decay, False, terms, least_frequency=ripple), 1 / decay, p_wait)

        def delay_transform(t: Array) -> Array:
            return np.asarray((service.mean + wait(t)) / (1 - t * service.mean))

        inverter = Inverter(delay_transform, min(decay, service.abscissa), False, terms, least_frequency=ripple)
        return InvertedCcdf(inverter, mean + service.mean, 1.0)

    number = partial(numbers.matrix_geometric, boundary[:-1].sum(axis=1) / total, b, r)
    return Solution.of_wait(p_no_wait, mean, second_moment - mean**2, service, ccdf)._replace(number=number)


def solve(system: System, chain: MarkovArrivals) -> Solution:
    """The solution of MAP/M/c, or with a capacity of MAP/M/c/K."""
    if system.capacity is None:
        return _unlimited(chain, system)
    reductions, censored = _reduced_levels(chain, system, system.capacity)
    # At the top level an arrival is lost, and changes the phase alone.
    stationary = level_reduction.back_substitute(censored + chain.d1, reductions, system.capacity + 1)
    if not np.abs(stationary.sum(axis=0) / chain.stationary - 1).max() <= MOMENT_TOLERANCE:
        raise ConvergenceError("the solver could not confirm that the chances of the chain's states add up")
    return from_arrival_epoch(system, stationary @ chain.rates[0])
