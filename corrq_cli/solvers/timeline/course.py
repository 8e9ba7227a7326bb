"""The number present through one stage, by whichever way is quickest in each part of it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.timeline import leaps
from corrq_cli.solvers.timeline.counts import NEGLIGIBLE, Chain, Counts, mixture, steady_state
from corrq_cli.solvers.timeline.panels import Panel, fitted, graded
from corrq_cli.solvers.timeline.uniformized import MOST_EVENTS, Uniformized

MOST_WORK = 5e9
"""Steps times states, in one stage."""
MOST_EVENTS_IN_A_WALK = 2e7
TOO_MUCH_WORK = "an interval has too many events, with too long a line, to be followed exactly"
SETTLED_WITHIN, RAREST_COMPARED = 1e-10, 1e10 * NEGLIGIBLE
"""The relative distance from the steady state at which the chain is in it, and the least tail that is held to that."""
FIRST_PANEL, PANEL_GROWTH = 40, 4
"""The events in a stage's first panel, and the factor by which each is longer than the one before."""

CalmMargin = Callable[[int], float]
"""For a line of so many places, how long before the stage's end an arrival must come to meet no change."""


class Course(NamedTuple):
    """What became of the number present in a stage."""

    end: Counts
    mean: Counts
    """At a random time."""
    panels: list[Panel]


def _found(chain: Chain, values: Array, first: int) -> Array:
    """What arrivals find, as a `Panel` has it, from lines of the probabilities of the numbers from `first` on."""
    stop, servers = int(min(first + values.shape[1], chain.most)), chain.servers
    found = np.zeros((len(values), 1 + max(stop - servers, 0)))
    found[:, 0] = values[:, : max(servers - first, 0)].sum(axis=1)
    if (lowest := max(first, servers)) < stop:
        found[:, 1 + lowest - servers :] = values[:, lowest - first : stop - first]
    return found


class _Follower:
    """Takes the number present through a stage, a stretch at a time."""

    def __init__(self, chain: Chain, start: Counts, duration: float, margin: CalmMargin | None) -> None:
        self._chain, self._duration, self._margin = chain, duration, margin if chain.rate else None
        self._steady, self.counts, self.now, self._work = steady_state(chain), start, 0.0, 0.0
        self.means: list[tuple[float, Counts]] = []
        self.panels: list[Panel] = []

    @property
    def _left(self) -> float:
        """The time to the stage's end."""
        return self._duration - self.now

    def _calm_time(self, stop: float) -> float:
        """How much longer arrivals meet no change, while fewer than `stop` are present."""
        return self._left - (self._margin(int(stop) - self._chain.servers) if self._margin else 0.0)

    def _events(self, duration: float) -> float:
        """About how many steps so long a stretch would take."""
        return duration * (self._chain.rate + float(self._chain.deaths(self.counts.stop)))

    def _pass(self, duration: float, end: Counts, mean: Counts, is_calm: bool = True) -> None:
        """Let a stretch go by for whose arrivals the mean distribution will do."""
        later = self.now + duration if duration < self._left else self._duration
        if self._margin:
            found = _found(self._chain, mean.probabilities[None], mean.first)
            self.panels.append(Panel(self.now, later, found, is_calm))
        self.means.append((duration / self._duration, mean))
        self.counts, self.now = end, later

    def settle(self) -> bool:
        """Leap to the steady state, if the chain surely reaches it while arrivals meet no change."""
        if not (steady := self._steady):
            return False
        calm = self._calm_time(self.counts.stop + steady.stop)
        if self._events(calm) < MOST_EVENTS or not leaps.settles(self._chain, self.counts, steady, calm):
            return False
        self._pass(calm, steady, leaps.mean_while_settling(self._chain, self.counts, steady, calm))
        return True

    def stay(self) -> bool:
        """Finish the stage if the chain is in its steady state."""
        if not (steady := self._steady) or self.counts.distance(steady, RAREST_COMPARED) > SETTLED_WITHIN:
            return False
        if (calm := self._calm_time(steady.stop)) > 0:
            self._pass(calm, steady, steady)
        if self._left:
            self._pass(self._left, steady, steady, is_calm=False)
        return True

    def walk(self) -> bool:
        """Leap over a long stretch in which every server is busy, and arrivals meet no change."""
        chain, counts = self._chain, self.counts
        duration = min(leaps.time_as_a_free_walk(chain, counts), self._left)
        most = counts.stop + max(chain.rate - chain.capacity, 0) * duration + 20 * self._events(duration) ** 0.5
        duration = min(duration, self._calm_time(most)) if duration else 0.0
        if not MOST_EVENTS < self._events(duration) <= MOST_EVENTS_IN_A_WALK:
            return False
        self._pass(duration, *leaps.free_walk(chain, counts, duration))
        return True

    def step(self) -> None:
        """Go on by uniformization."""
        stretch = Uniformized(self._chain, self.counts, self._left)
        self._work += stretch.work
        if self._work > MOST_WORK:
            raise ConvergenceError(TOO_MUCH_WORK)
        start, count = self.now, len(self.panels)
        is_calm = self._calm_time(stretch.mean.stop) >= stretch.duration
        self._pass(stretch.duration, stretch.end, stretch.mean)
        if self._margin and not is_calm:
            self.panels[count:] = self._panels_of(stretch, start)

    def _panels_of(self, stretch: Uniformized, start: float) -> list[Panel]:
        """The panels of a stretch that began at this time, and has just ended."""
        chain, mean = self._chain, stretch.mean

        def found_at(times: Array) -> Array:
            return _found(chain, stretch.at(times - start, mean.first, mean.stop), mean.first)

        inner = [] if start else graded(FIRST_PANEL / stretch.rate, stretch.duration, PANEL_GROWTH)
        return fitted(found_at, [start, *inner, self.now], self.panels[-1].found[0])


def course_of(chain: Chain, start: Counts, duration: float, margin: CalmMargin | None) -> Course:
    """The course of a stage. Without a `margin` it has no panels, and is found sooner."""
    follower, may_settle = _Follower(chain, start, duration, margin), True
    while follower.now < duration and not follower.stay():
        if may_settle and follower.settle():
            continue
        if not (may_settle := follower.walk()):
            follower.step()
    return Course(follower.counts, mixture(follower.means), follower.panels)
