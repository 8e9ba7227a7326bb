"""One request in line, while the servers and their pace stay the same. All of it is in closed form.

With a requests ahead of it, it moves up at the rate c mu + a theta, and gives up at the rate theta. Let their sum be

    r_a = c mu + (a + 1) theta

It is served with the probability c mu / r_a, and its wait is then a sum of exponential times with the rates r_0 to r_a.
That wait exceeds v if a pure birth process with those rates has had at most a births, whose count has

    B_k(v) = r_0 ... r_k-1 g^k / k! exp(-r_0 v),        where g = (1 - exp(-theta v)) / theta               (1)

which is negative binomial, and Poisson if theta is 0. One that is served is in service at v with the probability

    U_a(v) = sum over k > a of B_k(v) (1 - mu / r_a+1) ... (1 - mu / r_k-1)                                  (2)

And it goes from a ahead to a - d in the time v, without giving up, with the probability

    (r_a - theta) ... (r_a-d+1 - theta) g^d / d! exp(-r_a-d v)                                              (3)

Functions take an array of times, and give or take a line for each.
"""

import math
from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.poisson import poisson_reach
from corrq_cli.numerics.special import TINY, Array, log_factorials
from corrq_cli.solvers.timeline.counts import DEVIATIONS, E_FOLDS, NEGLIGIBLE

PLACES_AT_A_TIME = 256
"""Equation (3) is a convolution once it is scaled. The factors of so many places stay within the range of doubles."""
FAINT_TERM = 1e-280
LARGE_REMAINDER, SMALL_REMAINDER = 1e-3, 1e-12
"""Shares of the sum in equation (2). The first can be had by subtraction, and the second may be estimated roughly."""


def _support(values: Array, least: float) -> slice:
    """The shortest range that holds all the values above `least`."""
    above = np.flatnonzero(values > least)
    return slice(int(above[0]), int(above[-1]) + 1) if len(above) else slice(0, 0)


class Service(NamedTuple):
    """The rates that a request in line meets: c, mu and theta."""

    servers: int
    rate: float
    patience_rate: float

    @property
    def capacity(self) -> float:
        """The rate at which the first in line is taken."""
        return self.servers * self.rate

    @property
    def is_at_rest(self) -> bool:
        """Whether nothing happens to those in line."""
        return not (self.servers or self.patience_rate)

    def rates(self, count: int) -> Array:
        """The rates r_a of so many places."""
        return np.asarray(self.capacity + self.patience_rate * np.arange(1, count + 1))

    def served(self, count: int) -> Array:
        """The probability of being served, from each of so many places."""
        return self.capacity / self.rates(count) if self.servers else np.zeros(count)

    def longest_wait(self, count: int) -> float:
        """A time within which a request surely leaves the line, from any of so many places."""
        if self.is_at_rest:
            return math.inf
        means = 1 / self.rates(max(count, 1))
        return float(means.sum() + DEVIATIONS * math.sqrt(means @ means) + E_FOLDS * means[0])

    def _log_g(self, times: Array) -> Array:
        """The logarithm of g in equation (1)."""
        theta = self.patience_rate
        return np.asarray(np.log((-np.expm1(-theta * times) / theta if theta else times) + TINY))

    def _log_births(self, times: Array, count: int) -> Array:
        """The logarithms of equation (1), for k below this count."""
        rates = self.rates(count)
        factors = np.append(0.0, np.cumsum(np.log(rates[:-1] / rates[0]))) - log_factorials(count)
        powers = np.arange(count) * (self._log_g(times) + math.log(rates[0]))[:, None]
        return np.asarray(factors + powers - rates[0] * times[:, None])

    def still_waiting(self, times: Array, count: int) -> Array:
        """The probability that a wait exceeds each time, from each of so many places, for a request that is served."""
        return np.asarray(np.minimum(np.cumsum(np.exp(self._log_births(times, count)), axis=1), 1))

    def in_service(self, times: Array, count: int) -> Array:
        """Equation (2), for so many places."""
        if self.servers == 1 and not self.patience_rate:
            return np.asarray(np.exp(self._log_births(times, count + 1)[:, 1:]))
        found, pending = np.empty((len(times), count)), np.arange(len(times))
        length = count + math.ceil(poisson_reach(float(count)))
        # No one length need suit all the times, so each is taken at the first that suits it.
        while len(pending):
            found[pending], is_good = self._in_service_by_terms(times[pending], count, length)
            pending, length = pending[~is_good], 2 * length
        return found

    def _in_service_by_terms(self, times: Array, count: int, length: int) -> tuple[Array, Array]:
        """Equation (2) from so many terms and its known sum over all k; and at which times those are enough."""
        spare = self.rates(1)[0] - self.rate
        log_total = np.log(-np.expm1(-spare * times) * (self.rate + spare) / spare + TINY) - self.rate * times
        log_kept = np.append(0.0, np.cumsum(np.log1p(-self.rate / self.rates(length)[1:])))
        terms = self._log_births(times, length + 1)[:, 1:] + log_kept - log_total[:, None]
        sums = np.logaddexp.accumulate(terms[:, ::-1], axis=1)[:, ::-1]
        # The terms fall ever faster, so a geometric series bounds those that are left.
        ratio, left = np.exp(terms[:, -1] - terms[:, -2]), -np.expm1(sums[:, 0])
        is_small = (ratio < 1) & (np.exp(terms[:, -1] - sums[:, count - 1]) <= SMALL_REMAINDER * (1 - ratio))
        is_good = is_small | (left > LARGE_REMAINDER) | (log_total < -2 * E_FOLDS - 1 + log_kept[count - 1])
        log_left = np.where(is_small, -np.inf, np.log(np.maximum(left, TINY)))
        sums = np.logaddexp(sums[:, :count], log_left[:, None])
        return np.exp(sums + log_total[:, None] - log_kept[:count]), is_good

    def _moved_block(self, line: Array, first: int, times: Array, moved: Array) -> None:
        """Add to `moved` what equation (3) makes of the places from `first` on, which `line` holds."""
        stop, theta = first + line.shape[1], self.patience_rate
        moves = self.rates(stop) - theta
        fastest = max(float(moves[-1]), theta)
        logs = np.append(0.0, np.cumsum(np.log(moves[1:] / fastest))) if theta else np.zeros(stop)
        logs -= logs[-1]
        kernels = np.arange(stop) * (self._log_g(times) + math.log(fastest))[:, None] - log_factorials(stop)
        peaks = kernels.max(axis=1, keepdims=True)
        largest = logs[first:].max()
        kernels, scaled = np.exp(kernels - peaks), line * np.exp(logs[first:] - largest)
        sums = np.zeros((len(times), stop))
        counts = kernels > (FAINT_TERM if theta else NEGLIGIBLE**1.5)
        fewest, most = counts.argmax(axis=1).tolist(), (stop - 1 - counts[:, ::-1].argmax(axis=1)).tolist()
        for time, places in enumerate(np.broadcast_to(scaled, (len(times), stop - first))):
            # Those with fewer ahead than the fewest moves have left the line.
            gone = max(fewest[time] - first, 0)
            lowest, kernel = first + gone - most[time], kernels[time, fewest[time] : most[time] + 1]
            reached = np.correlate(places[gone:], kernel, "full")
            sums[time, max(lowest, 0) : stop - fewest[time]] = reached[max(-lowest, 0) :]
        log_factors = peaks + largest - logs - (moves + theta) * times[:, None]
        moved[:, :stop] += (
            np.exp(np.log(sums + TINY) + log_factors) * (sums > 0) if theta else sums * np.exp(log_factors[:, :1])
        )

    def moved(self, line: Array, times: Array) -> Array:
        """Where those in line are after each time. `line` has the probability of each number ahead."""
        moved, held = np.zeros((len(times), line.shape[1])), _support(line.max(axis=0), 0.0)
        if self.is_at_rest:
            return moved + line
        if times.min() > self.longest_wait(held.stop):
            return moved[:, :0]
        size = PLACES_AT_A_TIME if self.patience_rate else max(held.stop, 1)
        for first in range(held.start, held.stop, size):
            self._moved_block(line[:, first : min(first + size, held.stop)], first, times, moved)
        return moved[:, : _support(moved.max(axis=0), NEGLIGIBLE / 1000).stop]
