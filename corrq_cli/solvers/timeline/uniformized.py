"""The number present over a stretch of time, by uniformization (Jensen's method).

With Lambda at least the rate of leaving any state, and P = I + Q / Lambda,

    p(t) = sum over i of P(Poisson(Lambda t) = i) p(0) P^i                                                 (1)

Its integral has P(Poisson(Lambda t) > i) / Lambda in the place of those weights. All the terms are positive, so rare
states keep their digits. Only a window of states is followed. What leaves it is counted, and if that is not negligible
the window is widened.
"""

import math
from itertools import count

import numpy as np

from corrq_cli.numerics.poisson import poisson_pmf
from corrq_cli.numerics.special import Array, upper_sums
from corrq_cli.solvers.timeline.counts import DEVIATIONS, E_FOLDS, NEGLIGIBLE, Chain, Counts, steady_state

MOST_EVENTS, FEWEST_EVENTS, MOST_CELLS = 2500, 200, 4_000_000
"""In one stretch: the mean number of steps at most, and at least; and steps times states."""
STEP_COST = 2000
"""A step costs as much as so many more states would."""
LEAK = 100 * NEGLIGIBLE
UNDERFLOW_GUARD = 1e-200
"""Every state starts with at least so much, since arithmetic on numbers near underflow is very slow."""


def _reach(events: float) -> float:
    """How far a count of about so many events may stray from its mean."""
    return DEVIATIONS * math.sqrt(events) + E_FOLDS / 3


def _window(chain: Chain, start: Counts, duration: float, margin: float) -> Array:
    """The states that may be reached in this time. `margin` is 1 at first, and more if that proves too little."""
    at_top, at_bottom = float(chain.deaths(start.stop)), float(chain.deaths(start.first))
    rise = max(chain.rate - at_top, 0) * duration + _reach((chain.rate + at_top) * duration)
    rise = min(rise, chain.rate * duration + _reach(chain.rate * duration)) if chain.rate else 0
    fall = max(at_bottom - chain.rate, 0) * duration + _reach((chain.rate + at_bottom) * duration)
    if steady := steady_state(chain):
        spare = math.sqrt(len(steady.probabilities))
        rise = min(rise, max(steady.stop - start.stop, 0) + spare + 0.1 * (steady.stop - steady.first))
        fall = min(fall, max(start.first - steady.first, 0) + spare)
    stop = min(start.stop + math.ceil(margin * rise), max(chain.most + 1, start.stop))
    return np.arange(max(start.first - math.ceil(margin * fall), 0), int(stop))


class Uniformized:
    """A stretch of at most the given duration. It ends sooner if it would take too many steps."""

    def __init__(self, chain: Chain, start: Counts, longest: float) -> None:
        fastest = chain.rate + float(chain.deaths(start.stop))
        events = min(max(MOST_CELLS / (len(start.probabilities) + 1000), FEWEST_EVENTS), MOST_EVENTS)
        self.duration = longest / max(math.ceil(fastest * longest / events), 1)
        self.work = 0.0
        """Steps times states."""
        for margin in (2.0**tries for tries in count()):
            self._states = _window(chain, start, self.duration, margin)
            births, deaths = chain.births(self._states), chain.deaths(self._states)
            self.rate = max(float((births + deaths).max()), 1 / self.duration)
            self._take_steps(start, births / self.rate, deaths / self.rate)
            weights = poisson_pmf(self.rate * self.duration, len(self._powers))
            weights /= weights.sum()
            end, integral = np.array([weights, np.append(upper_sums(weights[1:]), 0) / self.rate]) @ self._powers
            if integral[0] * deaths[0] + integral[-1] * births[-1] <= LEAK:
                break
        first = int(self._states[0])
        self.end, self.mean = Counts(first, end).trimmed(), Counts(first, integral / self.duration).trimmed()

    def _take_steps(self, start: Counts, up: Array, down: Array) -> None:
        """Work out p(0) P^i for every i that matters."""
        events, width = self.rate * self.duration, len(self._states)
        padded = np.zeros((math.ceil(events + _reach(events)) + 1, width + 2))
        self._powers = padded[:, 1:-1]
        self._powers[0] = start.on(int(self._states[0]), int(self._states[-1]) + 1) + UNDERFLOW_GUARD
        rising, staying, falling = np.append(0.0, up[:-1]), np.maximum(1 - up - down, 0), np.append(down[1:], 0.0)
        part, multiply = np.empty(width), np.multiply
        steps = zip(padded[:, :-2], self._powers, padded[:, 2:], self._powers[1:], strict=False)
        for below, same, above, after in steps:
            multiply(rising, below, after)
            after += multiply(staying, same, part)
            after += multiply(falling, above, part)
        self.work += len(padded) * (width + STEP_COST)

    def at(self, times: Array, first: int, stop: int) -> Array:
        """The probabilities of the numbers in a range, with a line for each of these times, which are in order."""
        events, offset = self.rate * times, int(self._states[0])
        steps = slice(
            max(int(events[0] - _reach(events[0])), 0), min(int(events[-1] + _reach(events[-1])) + 2, len(self._powers))
        )
        low, high = max(first, offset), max(min(stop, offset + len(self._states)), first, offset)
        values = np.zeros((len(times), stop - first))
        weights = poisson_pmf(events, steps.stop, steps.start) + UNDERFLOW_GUARD**0.5
        values[:, low - first : high - first] = weights @ self._powers[steps, low - offset : high - offset]
        return values
