"""The Markov arrivals that come during one service, counted up to a cap. The last count stands for all from there on.

Both routes sum positive terms. One follows the ticks of a stream as fast as the fastest state. Where those are too
many, the other builds up each stretch of time by doubling.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.distributions.base import Distribution, Mixture
from corrq_cli.core.distributions.continuous import Uniform
from corrq_cli.core.distributions.discrete import Discrete, constant
from corrq_cli.numerics.level_reduction import MOST_KEPT, MOST_OPERATIONS, TooLargeError
from corrq_cli.numerics.quadrature import gauss
from corrq_cli.numerics.special import Array, log_factorials, upper_sums
from corrq_cli.progress import each
from corrq_cli.solvers.queue.poisson_weights import most_ticks, ticks

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_TICKS, TICKS_AS_A_LAST_RESORT = 30_000, 300_000
"""Beyond the first, doubling is the quicker if its matrices fit."""
NEGLIGIBLE = 1e-30
UNREACHED = 1e-42
"""A count is not begun while less than this reaches it in a tick. A million ticks keep that far below NEGLIGIBLE."""
SPARSE_FROM, SPARSE_COST, WORTH_AN_IMPORT = 24, 6, 1e7
"""The states from which sparse products pay; the cost of an entry in one, in dense entries; and the entries of all the
products that take as long as importing scipy."""
NODES, SHORT_TICKS = 16, 32
"""On each stretch of time; and the ticks that matter in a stretch that has one on average."""
FIRST_CAP, MOST_ROWS = 64, 1600
"""The cap is doubled until nothing reaches it, or it has so many rows with the states."""


class DuringService(NamedTuple):
    """By the state at its start."""

    counts: Array
    """For each count, the matrix of the probabilities of the state at its end."""
    comers: Array
    """For each power from 0 to 2 and each count, the sum over the packets that find that count of the time that is
    left of the service, to that power."""


def one_tick(chain: MarkovArrivals) -> tuple[Array, Array]:
    """The probabilities of each change of state: with no packet, and with one."""
    fastest = chain.exit_rates.max()
    return (chain.hidden + np.diag(fastest - chain.exit_rates)) / fastest, chain.d1 / fastest


def _is_sparse(chain: MarkovArrivals) -> bool:
    """Whether sparse products would be the quicker, as they are for a fitted model, whose states have few links."""
    links = np.count_nonzero(chain.hidden) + np.count_nonzero(chain.d1) + chain.size
    return bool(chain.size >= SPARSE_FROM and links * SPARSE_COST <= chain.size**2)


def _powers(chain: MarkovArrivals, cap: int, steps: int) -> Iterator[Array]:
    """The probabilities after 0, 1, 2, ... ticks, as (last state, count, first state).

    Counts that are still all but impossible are left out.
    """
    n, (quiet, coming) = chain.size, one_tick(chain)
    stay: Array | csr_array[np.float64] = quiet.T
    arrive: Array | csr_array[np.float64] = coming.T
    if _is_sparse(chain) and steps * cap * n**2 >= WORTH_AN_IMPORT:
        from scipy import sparse

        stay, arrive = sparse.csr_array(quiet.T), sparse.csr_array(coming.T)
    now: Array = np.eye(n)[:, None]
    for _ in range(steps):
        yield now
        columns = now.reshape(n, -1)
        now, came = (stay @ columns).reshape(now.shape), (arrive @ columns).reshape(now.shape)
        now[:, 1:] += came[:, :-1]
        if now.shape[1] > cap or (now.shape[1] > 2 and came[:, -1].max() < UNREACHED):
            now[:, -1] += came[:, -1]
        else:
            now = np.concatenate([now, came[:, -1:]], axis=1)


def _by_ticks(chain: MarkovArrivals, services: Mixture, cap: int) -> DuringService:
    """All the kinds share one pass, since they differ only in the probabilities of each number of ticks."""
    fastest, rates, n = float(chain.exit_rates.max()), chain.d1.sum(axis=1), chain.size
    by_kind = [share * ticks(distribution, fastest) for share, distribution in services]
    probabilities = np.sum([np.pad(own, (0, max(map(len, by_kind)) - len(own))) for own in by_kind], axis=0)
    weights = [probabilities]
    for _ in range(3):
        weights.append(np.append(upper_sums(weights[-1])[1:], 0.0) / fastest)
    left = np.array([weights[1], weights[2], 2 * weights[3]])
    steps = int(np.count_nonzero(upper_sums(probabilities) > NEGLIGIBLE / 1e6 * probabilities.sum()))
    counts, comers = np.zeros((n, cap + 1, n)), np.zeros((3, cap + 1, n))
    for step, now in zip(each("steps of a service", range(steps)), _powers(chain, cap, steps), strict=True):
        reached = now.shape[1]
        counts[:, :reached] += probabilities[step] * now
        comers[:, :reached] += left[:, step, None, None] * (rates @ now.reshape(n, -1)).reshape(reached, n)
    return DuringService(np.ascontiguousarray(counts.transpose(1, 2, 0)), comers)


def _then(first: Array, others: Array) -> Array:
    """The counts over one stretch and then over each of some others."""
    count, states = first.shape[:2]
    apart = np.arange(count)[:, None] - np.arange(count)
    blocks = np.concatenate([first, np.zeros((1, states, states))])[np.maximum(apart, -1)]
    blocks[-1] = np.cumsum(first[::-1], axis=0)
    matrix = blocks.transpose(0, 2, 1, 3).reshape(count * states, -1)
    return np.asarray((matrix @ others.reshape(len(others), count * states, -1)).reshape(others.shape))


@cache
def _halves() -> Array:
    """Each Lagrange polynomial of the nodes, at the nodes of the first half and at those of the second."""
    nodes = gauss(NODES)[0]
    places = np.array([nodes, nodes + 1])[:, None, :, None] / 2
    ratios = (places - nodes) / (nodes[:, None, None] - nodes + np.eye(NODES)[:, None])
    return np.asarray(np.where(np.eye(NODES, dtype=bool)[:, None], 1.0, ratios).prod(axis=3))


class _Stretches:
    """For a length of time: the counts at its end, and then their integrals against each Lagrange polynomial."""

    def __init__(self, chain: MarkovArrivals, cap: int) -> None:
        self._fastest, self._known = float(chain.exit_rates.max()), dict[float, Array]()
        self._powers = np.zeros((SHORT_TICKS, cap + 1, chain.size, chain.size))
        for step, now in enumerate(_powers(chain, cap, SHORT_TICKS)):
            self._powers[step, : now.shape[1]] = now.transpose(1, 2, 0)

    def __call__(self, length: float) -> Array:
        if length not in self._known:
            self._known[length] = self._short(length) if self._fastest * length <= 1 else self._doubled(length / 2)
        return self._known[length]

    def _short(self, length: float) -> Array:
        nodes, weights = gauss(NODES)
        means = self._fastest * length * np.append(1.0, nodes)[:, None]
        probabilities = np.exp(np.arange(SHORT_TICKS) * np.log(means) - means - log_factorials(SHORT_TICKS))
        return np.tensordot(probabilities * np.append(1.0, length * weights)[:, None], self._powers, 1)

    def _doubled(self, half: float) -> Array:
        first = self(half)
        whole = _then(first[0], first)
        whole[1:] = np.tensordot(_halves()[0], first[1:], 1) + np.tensordot(_halves()[1], whole[1:], 1)
        # Each doubling would double the rounding of the total.
        whole[0] /= whole[0].sum(axis=(0, 2))[:, None]
        return whole


def _lengths(distribution: Distribution) -> list[float]:
    """Of stretches on which the law is a polynomial. Where it has no corners they are powers of 2, to share work."""
    breaks = np.union1d(distribution.breaks(), 0.0)
    if isinstance(distribution, Discrete | Uniform):
        return list(np.diff(breaks).tolist())
    lengths, end = [float(breaks[1])] * bool(distribution.breaks()[0]), float(distribution.breaks()[0])
    while end < breaks[-1]:
        gap = np.diff(breaks)[np.searchsorted(breaks, end, side="right") - 1 :][:2].max()
        lengths.append(2.0 ** math.floor(math.log2(min(gap / 2, end or breaks[1]))))
        end += lengths[-1]
    return lengths


def _by_doubling(chain: MarkovArrivals, distribution: Distribution, cap: int) -> DuringService:
    stretch, lengths, n = _Stretches(chain, cap), _lengths(distribution), chain.size
    ends = np.cumsum(lengths)
    times = ends[:, None] - np.outer(lengths, 1 - gauss(NODES)[0])
    values, weights = distribution.quadrature(times.ravel())
    now, counts = np.zeros((2, cap + 1, n, n))
    now[0], comers = np.eye(n), np.zeros((3, cap + 1, n))
    # The probability at the end of each stretch: an atom, or what lies before the first break of a density.
    atoms = np.zeros(len(lengths))
    if isinstance(distribution, Discrete):
        counts += now * distribution.probabilities[0] * (distribution.values[0] == 0)
        atoms[:] = distribution.probabilities[-len(lengths) :]
    elif not isinstance(distribution, Uniform) and distribution.breaks()[0]:
        atoms[0] = distribution.cdf(ends[:1])[0]
    for length, t, atom in zip(lengths, times, atoms.tolist(), strict=True):
        left = np.maximum(values - t[:, None], 0)
        factors = np.array(
            [distribution.density(t) * (not atom), distribution.tail(t), left @ weights, left**2 @ weights]
        )
        parts = _then(now, np.concatenate([stretch(length)[:1], np.tensordot(factors, stretch(length)[1:], 1)]))
        now = parts[0]
        counts += parts[1] + atom * now
        comers += parts[2:] @ chain.d1.sum(axis=1)
    return DuringService(counts, comers)


def _trimmed(found: DuringService) -> DuringService:
    counts, comers = found
    last = max(int(np.count_nonzero(upper_sums(counts.sum(axis=2).max(axis=1)) > NEGLIGIBLE)), 2)
    if last >= len(counts) - 1:
        return found
    return DuringService(
        np.concatenate([counts[:last], counts[last:].sum(axis=0, keepdims=True)]),
        np.concatenate([comers[:, :last], comers[:, last:].sum(axis=1, keepdims=True)], axis=1),
    )


def most_arrivals(chain: MarkovArrivals, distribution: Distribution) -> int:
    """A count that the arrivals during one service all but never pass."""
    return math.ceil(most_ticks(distribution, float(chain.d1.sum(axis=1).max())))


def _steps_and_cap(chain: MarkovArrivals, distribution: Distribution, capacity: int) -> tuple[float, int]:
    """The ticks that a service may last, and the packets that may come in it and matter."""
    return most_ticks(distribution, float(chain.exit_rates.max())), max(
        min(most_arrivals(chain, distribution), capacity), 2
    )


def early_comers(chain: MarkovArrivals, longest: float, capacity: int) -> Callable[[float], Array]:
    """For any time up to `longest`: by count and first state, the packets within that time that find that count.

    That is one vector for each count, and not a matrix, and all times share the ticks' vectors.
    """
    steps, cap = _steps_and_cap(chain, constant(longest), capacity)
    if steps > MOST_TICKS or steps * cap * chain.size > MOST_KEPT:
        return lambda time: during_service(chain, [(1.0, constant(time))], capacity).comers[0]
    fastest = float(chain.exit_rates.max())
    quiet, coming = one_tick(chain)
    # The rate of packets so many ticks on, jointly with the count by then.
    rates = np.zeros((math.ceil(steps) + 1, cap + 1, chain.size))
    rates[0, 0] = chain.d1.sum(axis=1)
    for before, now in itertools.pairwise(rates):
        came = before @ coming.T
        now[:] = before @ quiet.T
        now[1:] += came[:-1]
        now[-1] += came[-1]

    def within(time: float) -> Array:
        later_ticks = upper_sums(ticks(constant(time), fastest))[1 : len(rates) + 1]
        return np.tensordot(later_ticks / fastest, rates[: len(later_ticks)], 1)

    return within


def _suits_ticks(
    chain: MarkovArrivals, distribution: Distribution, capacity: int, most_steps: int = MOST_TICKS
) -> bool:
    steps, cap = _steps_and_cap(chain, distribution, capacity)
    entries, per_entry = cap * chain.size**2, 100 + (0 if _is_sparse(chain) else chain.size)
    return steps <= most_steps and entries <= MOST_KEPT and steps * entries * per_entry <= 2 * MOST_OPERATIONS


def shared_cap(chain: MarkovArrivals, services: Mixture, capacity: int) -> int:
    """A cap that serves this buffer and many others: a power of 2, or the most that a service can bring."""
    rounded = 1 << (capacity - 1).bit_length()
    is_affordable = all(
        _suits_ticks(chain, distribution, rounded, TICKS_AS_A_LAST_RESORT) for _, distribution in services
    )
    return min(
        rounded if is_affordable else capacity, max(most_arrivals(chain, distribution) for _, distribution in services)
    )


def _with_many_ticks(chain: MarkovArrivals, distribution: Distribution, capacity: int) -> DuringService:
    _, cap = _steps_and_cap(chain, distribution, capacity)
    can_tick = _suits_ticks(chain, distribution, capacity, TICKS_AS_A_LAST_RESORT)
    tried = min(FIRST_CAP, cap)
    while tried * chain.size <= MOST_ROWS:
        found = _by_doubling(chain, distribution, tried)
        if tried == cap or np.abs(found.counts[-1]).max() < NEGLIGIBLE:
            return DuringService(*(np.maximum(part, 0) for part in found))
        tried = min(2 * tried, cap)
    if not can_tick:
        raise TooLargeError
    return _by_ticks(chain, [(1.0, distribution)], cap)


def _mixed(parts: list[tuple[float, DuringService]]) -> DuringService:
    """The last count of a shorter part is negligible, so it may stay where it is."""
    reach = max(len(part.counts) for _, part in parts)
    counts = sum(share * np.pad(p.counts, ((0, reach - len(p.counts)), (0, 0), (0, 0))) for share, p in parts)
    comers = sum(share * np.pad(p.comers, ((0, 0), (0, reach - len(p.counts)), (0, 0))) for share, p in parts)
    return DuringService(np.asarray(counts), np.asarray(comers))


def during_service(chain: MarkovArrivals, services: Mixture, capacity: int) -> DuringService:
    """The arrivals during one service of any kind, counted as far as a buffer of `capacity` packets needs."""
    short = [(share, distribution) for share, distribution in services if _suits_ticks(chain, distribution, capacity)]
    # The longest service is the likeliest to be too much work, and is refused before any is spent on the others.
    long = sorted((service for service in services if service not in short), key=lambda service: -service[1].mean)
    parts = [(share, _with_many_ticks(chain, distribution, capacity)) for share, distribution in long]
    if short:
        parts.append(
            (
                1.0,
                _by_ticks(
                    chain, short, max(_steps_and_cap(chain, distribution, capacity)[1] for _, distribution in short)
                ),
            )
        )
    return _trimmed(_mixed(parts))
