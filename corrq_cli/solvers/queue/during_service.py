"""The Markov arrivals during one service, by uniformization: the blocks A_k of the MAP/G/1 queue's embedded chain.

With P(k, t) the matrix of the probabilities of k arrivals in a time t (see `numerics.uniformization`), and S a service,

    A_k    = E[P(k, S)]                                                                                    (1)
    c_r(k) = E[integral over u from 0 to S of P(k, u) D1 1 (S - u)^r],        r = 0, 1, 2                  (2)

So c_0(k) is the mean number of packets that arrive in the service and find k arrivals before them, by the state in
which the service began, and c_1 and c_2 add up the residual service that those packets find, and its square.

Let w_n be the Poisson weights of S at the uniformization rate q, V_n(k) the count matrices after n jumps, and T the
operator (T w)_n = (w_(n+1) + w_(n+2) + ...) / q, which integrates over time. Then

    A_k = sum over n of w_n V_n(k),        c_r(k) = r! sum over n of (T^(r+1) w)_n V_n(k) D1 1             (3)

Where a service holds too many jumps for (3), the integrals (1) and (2) are taken interval by interval, with the
matrices of `numerics.squaring`. Counts go up to a cap, and the last stands for all from there on.

After Lucantoni, "New results on the single server queue with a batch Markovian arrival process". The result is checked
where it is used: `markov_buffer` requires that the packets served and lost add up to those offered.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrq_cli.core.distributions.base import Distribution, Mixture
from corrq_cli.core.distributions.continuous import Uniform
from corrq_cli.core.distributions.discrete import Discrete, constant
from corrq_cli.numerics.level_reduction import MOST_KEPT, MOST_OPERATIONS, TooLargeError
from corrq_cli.numerics.quadrature import gauss
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.numerics.squaring import NODES, IntervalCounts, convolve_counts
from corrq_cli.numerics.uniformization import Uniformized
from corrq_cli.progress import each
from corrq_cli.solvers.queue.poisson_weights import most_events, poisson_weights

MOST_JUMPS = 30_000
"""With more jumps in a service than this, squaring is the quicker, if its matrices fit."""
JUMPS_AS_A_LAST_RESORT = 300_000
"""If they do not, uniformization goes this far."""
NEGLIGIBLE = 1e-30
"""The probability of the counts that are left out: far below the deepest loss that is promised."""
FIRST_CAP, MOST_ROWS = 64, 1600
"""For squaring, the cap is doubled until nothing reaches it, or until the counts times the states are so many."""
OVERHEAD_AN_ENTRY = 100
"""What numpy's passes over an entry cost in each jump, in multiplications."""


class DuringService(NamedTuple):
    """The arrivals during one service."""

    counts: Array
    """A_k, with the axes (k, first state, last state)."""
    residual_moments: Array
    """c_r(k), with the axes (r, k, first state)."""


def _by_uniformization(chain: Uniformized, services: Mixture, cap: int) -> DuringService:
    """Equation (3). All the kinds of service share one pass, since they differ only in their Poisson weights."""
    by_kind = [share * poisson_weights(service, chain.rate) for share, service in services]
    weights = np.sum([np.pad(own, (0, max(map(len, by_kind)) - len(own))) for own in by_kind], axis=0)
    integrated = [weights]
    for _ in range(3):
        integrated.append(np.append(upper_sums(integrated[-1])[1:], 0.0) / chain.rate)
    residual_weights = np.array([integrated[1], integrated[2], 2 * integrated[3]])
    jumps = int(np.count_nonzero(upper_sums(weights) > NEGLIGIBLE / 1e6 * weights.sum()))

    states = chain.size
    counts, residual_moments = np.zeros((states, cap + 1, states)), np.zeros((3, cap + 1, states))
    for n, v in zip(each("steps of a service", range(jumps)), chain.count_matrices(cap, jumps), strict=True):
        reached = v.shape[1]
        arrival_rates = (chain.observed @ v.reshape(states, -1)).reshape(reached, states)
        counts[:, :reached] += weights[n] * v
        residual_moments[:, :reached] += residual_weights[:, n, None, None] * arrival_rates
    return DuringService(np.ascontiguousarray(counts.transpose(1, 2, 0)), residual_moments)


def _interval_lengths(service: Distribution) -> list[float]:
    """The lengths of consecutive intervals, from 0, on each of which the service's distribution is a polynomial.

    Where it has no corners they are powers of 2, so that they share their squarings.
    """
    breaks = np.union1d(service.breaks(), 0.0)
    if isinstance(service, Discrete | Uniform):
        return list(np.diff(breaks).tolist())
    lengths, end = [float(breaks[1])] * bool(service.breaks()[0]), float(service.breaks()[0])
    while end < breaks[-1]:
        widest_nearby = np.diff(breaks)[np.searchsorted(breaks, end, side="right") - 1 :][:2].max()
        lengths.append(2.0 ** math.floor(math.log2(min(widest_nearby / 2, end or breaks[1]))))
        end += lengths[-1]
    return lengths


def _by_squaring(chain: Uniformized, service: Distribution, cap: int) -> DuringService:
    """Equations (1) and (2), by Gauss quadrature on each interval of `_interval_lengths`."""
    intervals, lengths, states = IntervalCounts(chain, cap), _interval_lengths(service), chain.size
    ends = np.cumsum(lengths)
    times = ends[:, None] - np.outer(lengths, 1 - gauss(NODES)[0])
    values, weights = service.quadrature(times.ravel())
    so_far, counts = np.zeros((2, cap + 1, states, states))
    so_far[0], residual_moments = np.eye(states), np.zeros((3, cap + 1, states))
    # The probability at the end of each interval: an atom, or what lies before the first break of a density.
    atoms = np.zeros(len(lengths))
    if isinstance(service, Discrete):
        counts += so_far * service.probabilities[0] * (service.values[0] == 0)
        atoms[:] = service.probabilities[-len(lengths) :]
    elif not isinstance(service, Uniform) and service.breaks()[0]:
        atoms[0] = service.cdf(ends[:1])[0]
    for length, u, atom in zip(lengths, times, atoms.tolist(), strict=True):
        residual = np.maximum(values - u[:, None], 0)
        # What P(k, u) is integrated against: the density for (1), and E[(S - u)^r; S > u] for (2).
        kernels = np.array(
            [service.density(u) * (not atom), service.tail(u), residual @ weights, residual**2 @ weights]
        )
        own = intervals.over(length)
        from_the_start = convolve_counts(so_far, np.concatenate([own[:1], np.tensordot(kernels, own[1:], 1)]))
        so_far = from_the_start[0]
        counts += from_the_start[1] + atom * so_far
        residual_moments += from_the_start[2:] @ chain.observed
    return DuringService(counts, residual_moments)


def _trimmed(found: DuringService) -> DuringService:
    """The arrivals with their cap lowered to the first count that is negligible."""
    counts, moments = found
    cap = max(int(np.count_nonzero(upper_sums(counts.sum(axis=2).max(axis=1)) > NEGLIGIBLE)), 2)
    if cap >= len(counts) - 1:
        return found
    return DuringService(
        np.concatenate([counts[:cap], counts[cap:].sum(axis=0, keepdims=True)]),
        np.concatenate([moments[:, :cap], moments[:, cap:].sum(axis=1, keepdims=True)], axis=1),
    )


def _most_arrivals(chain: Uniformized, service: Distribution) -> int:
    """A count that the arrivals during one service all but never pass."""
    return math.ceil(most_events(service, float(chain.count_rates.max())))


def _cap(chain: Uniformized, service: Distribution, capacity: int) -> int:
    """The count beyond which the arrivals in a service are either negligible or all lost."""
    return max(min(_most_arrivals(chain, service), capacity), 2)


def _can_uniformize(chain: Uniformized, service: Distribution, capacity: int, most_jumps: int = MOST_JUMPS) -> bool:
    """Whether equation (3) stays within the limits on time and memory."""
    jumps, entries = most_events(service, chain.rate), _cap(chain, service, capacity) * chain.size**2
    per_entry = OVERHEAD_AN_ENTRY + (0 if chain.is_sparse else chain.size)
    return jumps <= most_jumps and entries <= MOST_KEPT and jumps * entries * per_entry <= 2 * MOST_OPERATIONS


def _with_many_jumps(chain: Uniformized, service: Distribution, capacity: int) -> DuringService:
    """The arrivals in a long service: by squaring if they are few enough, and else by uniformization after all."""
    cap = _cap(chain, service, capacity)
    tried = min(FIRST_CAP, cap)
    while tried * chain.size <= MOST_ROWS:
        found = _by_squaring(chain, service, tried)
        if tried == cap or np.abs(found.counts[-1]).max() < NEGLIGIBLE:
            return DuringService(*(np.maximum(part, 0) for part in found))
        tried = min(2 * tried, cap)
    if not _can_uniformize(chain, service, capacity, JUMPS_AS_A_LAST_RESORT):
        raise TooLargeError
    return _by_uniformization(chain, [(1.0, service)], cap)


def _mixed(parts: list[tuple[float, DuringService]]) -> DuringService:
    """The weighted sum of several results. A shorter one's last count is negligible, so it may stay where it is."""
    longest = max(len(part.counts) for _, part in parts)
    counts = np.zeros((longest, *parts[0][1].counts.shape[1:]))
    residual_moments = np.zeros((3, *counts.shape[:2]))
    for share, part in parts:
        counts[: len(part.counts)] += share * part.counts
        residual_moments[:, : len(part.counts)] += share * part.residual_moments
    return DuringService(counts, residual_moments)


def during_service(chain: Uniformized, services: Mixture, capacity: int) -> DuringService:
    """The arrivals during one service of any kind, counted as far as a buffer of `capacity` packets needs."""
    short = [(share, service) for share, service in services if _can_uniformize(chain, service, capacity)]
    # The longest service is the likeliest to be too much work, and is refused before any is spent on the others.
    long = sorted((kind for kind in services if kind not in short), key=lambda kind: -kind[1].mean)
    parts = [(share, _with_many_jumps(chain, service, capacity)) for share, service in long]
    if short:
        cap = max(_cap(chain, service, capacity) for _, service in short)
        parts.append((1.0, _by_uniformization(chain, short, cap)))
    return _trimmed(_mixed(parts))


def shared_cap(chain: Uniformized, services: Mixture, capacity: int) -> int:
    """A cap that serves this buffer and many others: a power of 2, or the most that a service can bring."""
    rounded = 1 << (capacity - 1).bit_length()
    is_affordable = all(_can_uniformize(chain, service, rounded, JUMPS_AS_A_LAST_RESORT) for _, service in services)
    return min(rounded if is_affordable else capacity, max(_most_arrivals(chain, service) for _, service in services))


def arrivals_within(chain: Uniformized, longest: float, capacity: int) -> Callable[[float], Array]:
    """A function that gives c_0 of equation (2) for any constant time up to `longest`, with the axes (k, first state).

    All the times share the vectors V_n(k) D1 1, and differ only in their Poisson weights.
    """
    jumps, cap = most_events(constant(longest), chain.rate), _cap(chain, constant(longest), capacity)
    if jumps > MOST_JUMPS or jumps * cap * chain.size > MOST_KEPT:
        return lambda time: during_service(chain, [(1.0, constant(time))], capacity).residual_moments[0]
    rates = chain.count_rates_by_first_state(cap, math.ceil(jumps) + 1)

    def within(time: float) -> Array:
        more_jumps = upper_sums(poisson_weights(constant(time), chain.rate))[1 : len(rates) + 1]
        return np.tensordot(more_jumps / chain.rate, rates[: len(more_jumps)], 1)

    return within
