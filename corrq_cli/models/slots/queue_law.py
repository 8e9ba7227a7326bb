"""What the slot models share: from the queue to the wait, and the queue whose slots are independent."""

from collections.abc import Callable, Collection

import numpy as np

from corrq_cli.models import laws
from corrq_cli.models.laws import Law
from corrq_cli.models.protocol import Columns, Faults, Model, Point, Points, as_points
from corrq_cli.numerics.inversion import Inverter
from corrq_cli.numerics.roots import last_inside
from corrq_cli.numerics.special import Array, exp_remainder

MOMENT_COLUMNS = ["mean_queue", "mean_wait", "mean_delay", "std_delay"]


def moment_columns(load: Array, mean: Array, square: Array | float) -> Columns:
    """Each level is crossed as often up as down, so a packet's wait has P(wait > k) = P(q > k) / load."""
    wait = mean / load
    return {
        "mean_queue": mean,
        "mean_wait": wait,
        "mean_delay": wait + 1,
        "std_delay": np.sqrt(square / load - wait**2),
    }


def queue_law(transform: Callable[[Array], Array], abscissa: float, most_terms: int = 300_000) -> Law:
    """The law with this transform of its tail, the sum of exp(s k) P(q > k)."""
    return laws.Inverted(Inverter(transform, abscissa, lattice=True, most_terms=most_terms), 1 / abscissa)


def independent_law(rates: Array, chances: Array) -> Law:
    """Poisson arrivals whose rate is drawn afresh in every slot."""
    slack = 1 - float(rates @ chances)

    def excess(w: Array) -> Array:
        """(E[(1 + w)^A] - 1) / w - load."""
        blocks = np.array_split(w, 1 + len(w) * len(rates) // 100_000)
        return np.concatenate([exp_remainder(np.outer(block, rates)) @ chances / block for block in blocks])

    def transform(s: Array) -> Array:
        w = np.expm1(s)
        more = excess(w)
        return np.asarray(more / (w * (slack - more)))

    abscissa = last_inside(lambda s: excess(np.expm1(s)) < slack, np.array([1e-25]), np.array([600.0]), 45)
    return queue_law(transform, float(abscissa[0]))


class SlotModel(Model):
    """Adds the baselines and the wait's distribution to a model that knows its queue."""

    measure = "queue"

    def load(self, points: Points) -> Array:
        return np.asarray(points["mean"])

    def check_load(self, points: Points, faults: Faults, cure: str) -> Array:
        load = self.load(points)
        faults.add(load <= 0, "invalid", "no packet ever arrives; the mean arrivals per slot must be above 0")
        faults.overloaded(load, lambda _: cure)
        return load

    def queue(self, point: Point) -> Law | None:
        """The law of q."""
        return None

    def marginal(self, point: Point) -> tuple[Array, Array] | None:
        """The Poisson rates of a slot picked at random, and their probabilities."""
        return None

    def arrival_pairs(self, points: Points) -> Array:
        """E[A (A - 1)] of a slot picked at random."""
        raise NotImplementedError

    def _of(self, queue: Law | None, point: Point, of: str) -> Law | None:
        if queue is None or of == "queue":
            return queue
        wait = laws.Derived(queue, 1 / float(self.load(as_points(point))[0]))
        return laws.Affine(wait, 1.0) if of == "delay" else wait

    def law(self, point: Point, of: str) -> Law | None:
        return self._of(self.queue(point), point, of)

    def baseline_mean(self, name: str, points: Points) -> Array:
        load = self.load(points)
        return np.asarray((load**2 if name == "poisson" else self.arrival_pairs(points)) / (2 * (1 - load)))

    def baseline_law(self, name: str, point: Point, of: str) -> Law | None:
        marginal = (self.load(as_points(point)), np.ones(1)) if name == "poisson" else self.marginal(point)
        return self._of(independent_law(*marginal) if marginal else None, point, of)

    def columns(self, given: Collection[str]) -> list[str]:
        return MOMENT_COLUMNS
