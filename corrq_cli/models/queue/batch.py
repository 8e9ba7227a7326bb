"""Points of `queue` that are solved all at once, as arrays: those with Poisson arrivals whose results are formulas."""

from functools import lru_cache

import numpy as np

from corrq_cli.core.ccdf.batch import Ccdfs
from corrq_cli.core.columns import Baseline
from corrq_cli.core.distributions.continuous import is_exponential
from corrq_cli.core.interface import OF
from corrq_cli.core.points import Points
from corrq_cli.core.units import Quantity
from corrq_cli.models.packets import EXPONENTIAL
from corrq_cli.models.queue.interface import GIM1
from corrq_cli.models.queue.systems import poisson_queues_of, system_of
from corrq_cli.models.shared import METHOD, Method
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.queue.poisson_queues import PoissonQueues, Solutions
from corrq_cli.solvers.queue.routes import batch_route


class Batch:
    """The solutions are kept, since the baselines are mostly these very queues."""

    def __init__(self, points: Points, queues: PoissonQueues) -> None:
        self._points, self.queues = points, queues
        self._solutions: dict[bool, Solutions] = {}

    @staticmethod
    @lru_cache(maxsize=1)
    def of(points: Points) -> "Batch | None":
        """None if some of the points must be solved one at a time."""
        queues = None if points[METHOD] is Method.SIMULATE else poisson_queues_of(points)
        return Batch(points, queues) if queues and batch_route(queues) else None

    @property
    def has_ccdfs(self) -> bool:
        """Whether the distributions that are asked for come all at once too."""
        is_a_time = self._points.get(OF, Quantity.DELAY) is not Quantity.NUMBER
        return is_a_time and is_exponential(self.queues.shape) and not self.queues.is_loss_system

    def solutions(self, baseline: Baseline | None) -> Solutions:
        is_other = baseline == GIM1 and not is_exponential(self.queues.shape)
        if is_other not in self._solutions:
            solver = batch_route(self.queues._replace(shape=EXPONENTIAL.distribution) if is_other else self.queues)
            assert solver
            self._solutions[is_other] = solver()
        return self._solutions[is_other]

    def ccdfs(self, of: Quantity, baseline: Baseline | None) -> Ccdfs | None:
        ccdfs = self.solutions(baseline).ccdfs if self.has_ccdfs else None
        return ccdfs(of) if ccdfs else None

    def kendall(self) -> Array:
        """Each point's notation."""
        first, (counts, places) = system_of(self._points.point(0)), np.unique(self.queues.servers, return_inverse=True)
        systems = (first._replace(servers=c, capacity=first.capacity and c) for c in map(int, counts))
        return np.asarray(np.array([system.kendall for system in systems], dtype=object)[places])
