"""Two ways over a long stretch in one leap, where uniformization would take a step for every event.

A chain that settles within the stretch ends in its steady state pi. The integral of p(t) - pi is then the D that
balances the flow across each cut, and sums to 0:

    lambda D_n - mu_n+1 D_n+1 = sum over i <= n of (p_i(0) - pi_i)                                          (1)

That it has settled is proved, and not guessed: the chain is reversible, so its distance from pi is at most
chi exp(-gap t), where chi^2 is the sum of p_n(0)^2 / pi_n. Sturm's sequence shows whether the gap is wide enough.

Where no server can fall idle and nobody gives up, the number present is a free random walk. Its change in a time 2h is
the convolution of two changes in the time h, and so is found by doubling.
"""

import math

import numpy as np

from corrq_cli.numerics.poisson import small_poisson_pmf
from corrq_cli.numerics.special import TINY, Array, upper_sums
from corrq_cli.solvers.timeline.counts import DEVIATIONS, E_FOLDS, NEGLIGIBLE, Chain, Counts, mixture

FEW_STEPS = 32
"""A Poisson count with a mean of 1 or less stays below this."""
FAINT = 1e-36
"""What a short change's distribution may lose. Each doubling doubles that."""


def _has_a_gap_of(chain: Chain, stop: int, gap: float) -> bool:
    """Whether the chain on the numbers below `stop` has no eigenvalue between 0 and -gap."""
    deaths, pivot = chain.deaths(np.arange(1, stop)).tolist(), math.inf
    for before, death in zip([0.0, *deaths], deaths, strict=False):
        if (pivot := chain.rate + death - gap - chain.rate * before / pivot) <= 0:
            return False
    return True


def _stop(chain: Chain, start: Counts, steady: Counts) -> int:
    """A number that the chain does not reach on its way to the steady state."""
    spread = steady.stop - steady.first - int(steady.probabilities.argmax())
    return int(min(max(start.stop + spread, steady.stop) + 1, max(chain.most + 1, start.stop)))


def settles(chain: Chain, start: Counts, steady: Counts, duration: float) -> bool:
    """Whether the chain surely reaches its steady state within this time."""
    if not chain.rate:
        means = 1 / chain.deaths(np.arange(1, start.stop))
        longest = means.sum() + DEVIATIONS * math.sqrt(means @ means) + E_FOLDS * means.max(initial=0)
        return bool(longest <= duration)
    stop = _stop(chain, start, steady)
    logs = 2 * np.log(start.probabilities + TINY) - chain.log_steady(stop)[start.first : start.stop]
    return _has_a_gap_of(chain, stop, (float(np.logaddexp.reduce(logs)) / 2 + E_FOLDS) / duration)


def mean_while_settling(chain: Chain, start: Counts, steady: Counts, duration: float) -> Counts:
    """The distribution at a random time of a stretch in which the chain settles, by equation (1)."""
    stop, mode = _stop(chain, start, steady), steady.first + int(steady.probabilities.argmax())
    pi = np.exp(chain.log_steady(stop)) if chain.rate else steady.on(0, stop)
    excess, deaths = start.on(0, stop) - pi, chain.deaths(np.arange(stop)).tolist()
    # Each sum is taken from its nearer end, and each recursion runs away from the mode, where it is stable.
    below, above, deviations = np.cumsum(excess).tolist(), upper_sums(excess).tolist(), [0.0] * stop
    for n in range(mode, stop - 1):
        deviations[n + 1] = (chain.rate * deviations[n] + above[n + 1]) / deaths[n + 1]
    for n in reversed(range(mode)):
        deviations[n] = (deaths[n + 1] * deviations[n + 1] + below[n]) / chain.rate
    mean = pi * (1 - math.fsum(deviations) / duration) + np.array(deviations) / duration
    return Counts(0, np.maximum(mean, 0)).trimmed()


def time_as_a_free_walk(chain: Chain, start: Counts) -> float:
    """How long every server surely stays busy, in a chain that nothing else holds back."""
    if chain.patience_rate or chain.waiting_places < math.inf or start.first < chain.servers:
        return 0.0
    falls, waiting = chain.capacity, start.numbers - chain.servers
    if not falls or (falls < chain.rate and start.probabilities @ (falls / chain.rate) ** waiting <= NEGLIGIBLE):
        return math.inf
    # The drift and the spread of the walk together use up the shortest line: a quadratic in the root of the time.
    drift, spread = max(falls - chain.rate, 0), DEVIATIONS * math.sqrt(falls + chain.rate)
    if (shortest := waiting[0] - E_FOLDS) <= 0:
        return 0.0
    return float((2 * shortest / (spread + math.sqrt(spread**2 + 4 * drift * shortest))) ** 2)


def _sum(one: Counts, other: Counts) -> Counts:
    """The distribution of the sum of two independent numbers."""
    return Counts(one.first + other.first, np.convolve(one.probabilities, other.probabilities))


def _short_change(chain: Chain, events: float) -> tuple[Counts, Counts]:
    """A free walk's change in a time with this mean number of events, at most 1: at its end, and on average."""
    up, weights = chain.rate / (chain.rate + chain.capacity), small_poisson_pmf(events, FEW_STEPS + 1)
    powers: list[Array] = [Counts.exactly(0).on(-FEW_STEPS, FEW_STEPS + 1)]
    for _ in range(FEW_STEPS - 1):
        powers.append(np.convolve(powers[-1], [1 - up, 0, up], "same"))
    end, mean = np.array([weights[:-1], upper_sums(weights[1:]) / events]) @ np.array(powers)
    return Counts(-FEW_STEPS, end), Counts(-FEW_STEPS, mean)


def free_walk(chain: Chain, start: Counts, duration: float) -> tuple[Counts, Counts]:
    """The distributions at the end of a free walk, and at a random time of it."""
    events = (chain.rate + chain.capacity) * duration
    doublings = max(math.ceil(math.log2(events)), 0)
    end, mean = _short_change(chain, events / 2**doublings)
    for _ in range(doublings):
        mean = mixture([(0.5, mean), (0.5, _sum(mean, end))]).trimmed(FAINT)
        end = _sum(end, end).trimmed(FAINT)
        end = end._replace(probabilities=end.probabilities / end.probabilities.sum())
    return _sum(start, end).trimmed(), _sum(start, mean).trimmed()
