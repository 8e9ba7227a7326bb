"""The distribution of the queue of filtered arrivals.

An idle slot leaves no message active. So with X the generating function of a slot's new messages, and H_j that of a
message's packets in its first j slots, the queue's generating function is

    Q(z) = (1 - load) (1 - 1/z) * the sum over k >= 0 of z^-k X(H_1(z)) ... X(H_k(z)).

Once H_j has stopped changing the terms are geometric, and the sum closes. Generating functions are held less 1.

After Hajek and He, section IV, who give the mean alone. Q is inverted numerically, and its value at z = 1 is checked
against that mean when the second moment is taken.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.ccdf.inverted import InvertedCcdf
from corrq_cli.core.distributions.counts import Count
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.interface import SIMULATE
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.inversion import DAMPING, Inverter, Tabulated
from corrq_cli.numerics.roots import last_inside
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.slots.filtered import Responses
from corrq_cli.solvers.slots.queue_ccdf import FINELY, SLOWEST_DECAY

STEEPEST_DECAY = 20.0
FORGOTTEN = 38.0
"""exp(-38) is below rounding."""
NEAREST_TO_POLE = 0.95
"""Of the way to where a message's size has no transform. Nearer than this, H_j would settle too slowly."""
ENTRIES_AT_A_TIME, MOST_ENTRIES = 100_000, 5e8
RIPPLE_LENGTHS = 30
TABLE_ADVANTAGE, FEW_TERMS = 1000, 4000
"""Values taken one by one would cost about so many terms for each length of the ripple, and so many more."""
CIRCLE_POINTS = 64


class Messages(ABC):
    """What one message brings."""

    abscissa = STEEPEST_DECAY
    """H(exp(s)) is finite up to here."""

    @abstractmethod
    def cost(self, slots: int) -> float:
        """About how many exponentials `partial_pgf` takes for one s."""

    @abstractmethod
    def settled_from(self, s: float) -> int:
        """The j from which H_j(exp(s)) no longer changes."""

    @abstractmethod
    def ripple(self, decay: float) -> float:
        """The length within which the ripple of whole bursts fades, relative to a tail of this decay."""

    @abstractmethod
    def pgf(self, s: Array) -> Array:
        """H(exp(s)) - 1, for all its packets."""

    @abstractmethod
    def partial_pgf(self, s: Array, slots: Array) -> Array:
        """H_j(exp(s)) - 1, with a row for each s and a column for each j."""


class FixedResponses(Messages):
    """Messages that each have one of a few fixed responses."""

    def __init__(self, responses: Responses) -> None:
        self._totals, self._probabilities = np.cumsum(responses.table, axis=1), np.array(responses.probabilities)

    def cost(self, slots: int) -> float:
        return slots * len(self._probabilities)

    def settled_from(self, s: float) -> int:
        return int(self._totals.shape[1])

    def ripple(self, decay: float) -> float:
        return float(self._totals.max())

    def pgf(self, s: Array) -> Array:
        return np.asarray(np.expm1(s[:, None] * self._totals[:, -1]) @ self._probabilities)

    def partial_pgf(self, s: Array, slots: Array) -> Array:
        return np.asarray(np.expm1(s[:, None, None] * self._totals.T[slots - 1]) @ self._probabilities)


class GeometricLives(Messages):
    """A message brings its burst in every slot of its life, and goes on with the probability `correlation`."""

    def __init__(self, burst: Count, correlation: float) -> None:
        sizes, probabilities = burst.support()
        self._sizes, self._probabilities = sizes[sizes * probabilities > 0], probabilities[sizes * probabilities > 0]
        self._correlation = correlation
        self._fading = -math.log(max(correlation, 1e-300))
        self.abscissa = min(NEAREST_TO_POLE * self._fading / self._sizes[-1], STEEPEST_DECAY)

    def cost(self, slots: int) -> float:
        return slots + 2 * math.sqrt(slots) * len(self._sizes)

    def settled_from(self, s: float) -> int:
        lengths = (FORGOTTEN + np.log(self._probabilities)) / (self._fading - max(s, 0) * self._sizes)
        return math.ceil(float(lengths.max()))

    def ripple(self, decay: float) -> float:
        largest = float(self._sizes[-1])
        return max(1 / (self._fading / largest - decay), largest)

    def _by_size(self, s: Array) -> Array:
        """Each burst size's part in H(exp(s)) - 1."""
        grown = np.expm1(s[:, None] * self._sizes)
        return np.asarray(self._probabilities * grown / (1 - self._correlation - self._correlation * grown))

    def pgf(self, s: Array) -> Array:
        return np.asarray(self._by_size(s).sum(axis=1))

    def partial_pgf(self, s: Array, slots: Array) -> Array:
        # Each size's share of the whole is 1 - r^j, with r = c z^size. Splitting j in two makes the sum one product.
        exponents, side = s[:, None] * self._sizes - self._fading, math.isqrt(len(slots)) + 1
        by_size = self._by_size(s)
        strides = by_size[:, None] * np.exp(exponents[:, None] * (slots[0] + side * np.arange(side))[:, None])
        unsettled = (strides @ np.exp(exponents[:, :, None] * np.arange(side))).reshape(len(s), -1)
        return np.asarray(by_size.sum(axis=1)[:, None] - unsettled[:, : len(slots)])


class FilteredQueue:
    """The queue whose slots each bring a count `new` of such messages."""

    def __init__(self, new: Count, messages: Messages, load: float) -> None:
        self._new, self._messages, self._load = new, messages, load

        self._most_terms = int(min(MOST_ENTRIES / messages.cost(messages.settled_from(0.0)), 300_000))

        def is_stable(s: Array) -> Array:
            batch = new.pgf_less_one(messages.pgf(s))
            return np.asarray((batch > 0) & (batch < np.expm1(s)))

        self._abscissa = float(
            last_inside(is_stable, np.array([SLOWEST_DECAY]), np.array([messages.abscissa]), FINELY)[0]
        )

    def _transform(self, s: Array) -> Array:
        """The sum of exp(s k) P(q > k), which is (Q(z) - 1) / (z - 1)."""
        slots = np.arange(1, self._messages.settled_from(float(s.real.max())) + 1)
        return np.concatenate([self._part(part, slots) for part in np.array_split(s, self._blocks(len(s), len(slots)))])

    def _blocks(self, points: int, slots: int) -> int:
        """The number of blocks in which so many s are taken, to stay in the processor's cache."""
        return min(points, 1 + int(points * self._messages.cost(slots) / ENTRIES_AT_A_TIME))

    def _part(self, s: Array, slots: Array) -> Array:
        """The transform at one block of s, where H_j has settled by the last of the `slots`."""
        w, batch = np.expm1(s), self._new.pgf_less_one(self._messages.pgf(s))
        terms = np.cumprod(
            (1 + self._new.pgf_less_one(self._messages.partial_pgf(s, slots))) * np.exp(-s)[:, None], axis=1
        )
        total = 1 + terms.sum(axis=1) + terms[:, -1] * (1 + batch) / (w - batch)
        return np.asarray((1 - self._load) * np.exp(-s) * total - 1 / w)

    def _safe_reach(self) -> float:
        """How far left of 0 the transform loses under two digits. There its terms grow before the sum closes."""
        return 4 / self._messages.settled_from(0.0)

    def ccdf(self, mean: float) -> ComputedCcdf:
        """The queue's ccdf: tabulated by one Fourier transform, or near a load of 1 inverted point by point."""
        scale, terms = min(1 + mean / self._load, 1 / self._abscissa), Tabulated.terms(self._abscissa)
        if terms <= TABLE_ADVANTAGE * self._messages.ripple(self._abscissa) + FEW_TERMS and terms <= self._most_terms:
            return InvertedCcdf(Tabulated(self._transform, self._abscissa), scale)
        # Near a load of 1 that table is too long. The smallest queues need the whole series of the shortest period that
        # stays within reach, and of the next.
        if self._most_terms < 2 * DAMPING / (self._safe_reach() + self._abscissa):
            raise ConvergenceError(f"messages live too long for the solver of the distribution; use {SIMULATE}")
        together = max(self._new.values) if isinstance(self._new, Discrete) else 1.0
        smooth_from = RIPPLE_LENGTHS * together * self._messages.ripple(self._abscissa)
        inverter = Inverter(
            self._transform,
            self._abscissa,
            True,
            self._most_terms,
            -self._safe_reach(),
            lambda x: np.pi * (x < smooth_from),
        )
        return InvertedCcdf(inverter, scale)

    def square(self, mean: float) -> float:
        """E[q^2], from the transform's slope at 0 by Cauchy's integral. Its value there must be the known mean."""
        if self._most_terms < CIRCLE_POINTS:
            return math.nan
        radius = min(self._abscissa / 2, self._safe_reach(), 1.0)
        turns = np.exp(2j * np.pi * (np.arange(CIRCLE_POINTS) + 0.5) / CIRCLE_POINTS)
        values = self._transform(radius * turns)
        square = mean + 2 * float((values / turns).mean().real) / radius
        error = abs(values.mean() - mean) * (1 + 2 / radius)
        return square if error <= MOMENT_TOLERANCE / 10 * square else math.nan
