"""The baseline: each stage taken alone as a steady state with exponential service, which `queue`'s solvers give."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import LOAD_ROUNDING, MOMENT_TOLERANCE
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.columns import ABANDONED, LOSS, MEAN_DELAY, MEAN_WAIT, MEAN_WAITING, UTILIZATION, Column
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.timeline import Stage, Timeline
from corrq_cli.core.units import Quantity
from corrq_cli.models.queue.solutions import means_of
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.queue.routes import route
from corrq_cli.solvers.queue.system import Solution, System

KEPT_QUEUES = 4096


class _Mixed(ComputedCcdf):
    """The ccdf of a draw from one of several."""

    def __init__(self, parts: Sequence[Ccdf], shares: Array, scale: float) -> None:
        self._parts, self._shares, self.scale = parts, shares, scale

    def estimate(self, x: Array) -> tuple[Array, Array]:
        tails = self._shares @ np.array([part.tail(x) for part in self._parts])
        return tails, MOMENT_TOLERANCE / 100 * tails


class _Alone(NamedTuple):
    """One stage's steady state."""

    means: dict[Column, float]
    solution: Solution


@lru_cache(maxsize=KEPT_QUEUES)
def _alone(rate: float, servers: int, service_time: float, patience: Distribution | None, room: float) -> _Alone | None:
    """None if it is unstable, or has no exact answer."""
    capacity = None if room == math.inf else servers + int(room)
    system = System(
        Hyperexponential((1 / rate,)), (Hyperexponential((service_time,)),), servers, capacity, patience=patience
    )
    if not servers or not (patience or capacity or system.load < 1 - LOAD_ROUNDING):
        return None
    return None if isinstance(solver := route(system), str) else _Alone(means_of(solved := solver(), system), solved)


class Steady:
    """The steady states of some stages, as one result."""

    def __init__(self, timeline: Timeline, stages: Sequence[Stage]) -> None:
        self._stages, self._busy = stages, [stage for stage in stages if stage.rate]
        found = [_alone(*stage[1:], timeline.patience, timeline.waiting_places) for stage in self._busy]
        self._each = [own for own in found if own]
        self.exists = len(self._each) == len(self._busy)
        self.ccdf = cache(self._ccdf)

    def _column(self, column: Column) -> Array:
        return np.array([own.means[column] for own in self._each])

    @property
    def _served(self) -> Array:
        shares = 1 - self._column(LOSS) - self._column(ABANDONED)
        return np.asarray(shares * [stage.arrivals for stage in self._busy])

    @property
    def means(self) -> dict[Column, float]:
        """Each is a mean over the stages with the weights that suit it."""
        if not self.exists:
            return {}
        arrivals, durations = (
            np.array([getattr(own, name) for own in self._busy]) for name in ("arrivals", "duration")
        )
        server_times, served = durations * [stage.servers for stage in self._busy], self._served
        weights = {
            **dict.fromkeys((LOSS, ABANDONED), (arrivals, arrivals.sum())),
            **dict.fromkeys((MEAN_WAIT, MEAN_DELAY), (served, served.sum())),
            MEAN_WAITING: (durations, sum(stage.duration for stage in self._stages)),
            UTILIZATION: (server_times, sum(stage.duration * stage.servers for stage in self._stages)),
        }
        return {
            column: float(own @ self._column(column) / total) if total else math.nan
            for column, (own, total) in weights.items()
        }

    def _ccdf(self, of: Quantity) -> Ccdf | None:
        parts = [source() for own in self._each if (source := own.solution.ccdf_of(of))]
        if not (self.exists and parts and len(parts) == len(self._each)):
            return None
        return parts[0] if len(parts) == 1 else _Mixed(parts, self._served / self._served.sum(), self.means[MEAN_DELAY])
