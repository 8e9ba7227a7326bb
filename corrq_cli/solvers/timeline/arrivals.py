"""The arrivals of one stage: what becomes of them, averaged over the time at which they come.

Poisson arrivals see the number present as it is at that time. The average is taken by Gauss's rule on panels, which are
halved until the last coefficients of the integrand show that it has converged. A tail jumps where the time of arrival
plus x passes a change of shift, and may change fast just after that, so the panels have edges there.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from corrq_cli.core.units import Quantity
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.quadrature import ORDER, gauss
from corrq_cli.numerics.special import TINY, Array
from corrq_cli.solvers.timeline.cohort import Cohort, Means, calm_shift
from corrq_cli.solvers.timeline.counts import E_FOLDS
from corrq_cli.solvers.timeline.panels import FAINTEST, MOST_PANELS, Panel, graded, roughness
from corrq_cli.solvers.timeline.shifts import Shifts
from corrq_cli.solvers.waiting_line import Service

TOLERANCE = 1e-9
"""Relative, of an average."""
LAYER_EVENTS, LAYER_GROWTH = 40, 12
"""The panel beside a change spans so many of the fastest events, and each further one is so much longer."""
MOST_CELLS = 2e8
"""Times of arrival times places in line, for one average."""

Integrand = Callable[[Cohort], Array]
"""Gives some quantities, with a line for each and an entry for each time of arrival."""
Piece = tuple[int, float, float]
"""A panel's index, and two times within it."""


class Arrivals:
    """The arrivals of a stage, of which the `panels` say what they find."""

    def __init__(self, panels: list[Panel], stage: int, shifts: Shifts) -> None:
        self._panels, self._stage, self._shifts, self._duration = panels, stage, shifts, panels[-1].end
        self._places = max(panel.found.shape[1] for panel in panels)
        self._cohorts: dict[Piece, Cohort] = {}
        self._asked_for: set[Piece] = set()
        """The pieces of the latest average."""

    @property
    def size(self) -> int:
        """About how many numbers it holds."""
        return sum(panel.found.size for panel in self._panels) + sum(own.size for own in self._cohorts.values())

    @cached_property
    def _most_legs(self) -> int:
        """The most shifts through which any of them waits."""
        return max(self._cohort(piece).legs_in_line for piece in self._pieces([]))

    def _cohort(self, piece: Piece) -> Cohort:
        """The requests that arrive at the nodes of a piece."""
        if piece not in self._cohorts:
            panel, shifts = self._panels[piece[0]], self._shifts.after(self._stage)
            if panel.is_calm:
                self._cohorts[piece] = Cohort(panel.found, np.zeros(1), calm_shift(shifts))
            else:
                part = panel.part(*piece[1:])
                self._cohorts[piece] = Cohort(part.found, self._duration - part.times, shifts)
        self._asked_for.add(piece)
        return self._cohorts[piece]

    def _layer(self, service: Service) -> list[float]:
        """The distances from a change at which panels need edges, where these servers are at work."""
        fastest = max(float(service.rates(self._places)[-1]), service.rate)
        return graded(LAYER_EVENTS / fastest, self._duration, LAYER_GROWTH)

    def _pieces(self, edges: list[float]) -> list[Piece]:
        """The panels, cut at these times and near the next change."""
        service, left = next(self._shifts.after(self._stage))
        edges = sorted({*edges, *(self._duration + left - distance for distance in self._layer(service))})
        return [
            (index, *ends)
            for index, (start, end, _, is_calm) in enumerate(self._panels)
            for ends in pairwise([start, *(edge for edge in edges if start < edge < end and not is_calm), end])
        ]

    def _on(self, piece: Piece, integrand: Integrand) -> tuple[Array, Array]:
        """A piece's part of the averages, and of their errors."""
        values, share = integrand(self._cohort(piece)), (piece[2] - piece[1]) / self._duration
        if values.shape[1] == 1:
            return share * values[:, 0], np.zeros(len(values))
        # The rule is exact to twice the degree of the polynomial, so its error is about the square of that one's.
        rough = roughness(values.T)
        return share * values @ gauss(ORDER)[1], share * rough * np.sqrt(
            np.minimum(rough / (values.max(axis=1) + TINY), 1)
        )

    def _average(self, integrand: Integrand, edges: list[float]) -> tuple[Array, Array]:
        """The averages of some quantities over the stage, and their errors."""
        parts = {piece: self._on(piece, integrand) for piece in self._pieces(edges)}
        while True:
            values, errors = (np.array(own) for own in zip(*parts.values(), strict=True))
            excesses = (errors / (TOLERANCE * values.sum(axis=0) + FAINTEST)).max(axis=1)
            if excesses.sum() <= 1:
                return values.sum(axis=0), errors.sum(axis=0)
            if len(parts) > MOST_PANELS or len(parts) * ORDER * self._places > MOST_CELLS:
                raise ConvergenceError(
                    "the waits of an interval change too abruptly, in too long a line, to be followed"
                )
            for index, start, end in [
                piece for piece, own in zip(parts, excesses, strict=True) if own > 1 / len(parts)
            ]:
                del parts[index, start, end]
                for half in ((index, start, (start + end) / 2), (index, (start + end) / 2, end)):
                    parts[half] = self._on(half, integrand)

    @cached_property
    def means(self) -> Means:
        """The `Means` of an arrival at a random time."""
        return Means(*self._average(lambda cohort: np.array(cohort.means), [])[0])

    @cached_property
    def service_time(self) -> float:
        """The mean of an arrival's service time if it is served, and otherwise 0."""
        if self._shifts.has_one_pace:
            return float(self.means.served) / next(self._shifts.after(self._stage)).service.rate
        return float(self._average(lambda cohort: cohort.service_time[None], [])[0][0])

    def _edges_for(self, x: float) -> list[float]:
        """The times of arrival at which the tail at x jumps, and those near them where it changes fast."""
        shifts, edges = self._shifts.after(self._stage), list[float]()
        change, services = self._duration + next(shifts).length - x, 0.0
        for place, (service, length) in enumerate(shifts):
            if change >= self._duration:
                break
            if change + length > 0:
                edges += [change, *(change + distance for distance in self._layer(service) if distance < length)]
            # Once the line has gone, so many service times leave nobody.
            services += service.rate * length if place and place > self._most_legs else 0.0
            if services > E_FOLDS:
                break
            change += length
        return edges

    def tail(self, x: float, of: Quantity) -> tuple[float, float]:
        """The probability that an arrival is served, with a wait or a delay above x; and its error."""
        kept, self._asked_for = set(self._pieces([])) | self._asked_for, set()
        value, error = self._average(lambda cohort: cohort.tail(x, of)[None], self._edges_for(x))
        # Each x has its own pieces beside a change, which the next will not need.
        self._cohorts = {piece: own for piece, own in self._cohorts.items() if piece in kept | self._asked_for}
        return float(value[0]), float(error[0])
