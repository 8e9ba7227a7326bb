"""The `proportional` and `onoff` commands' model.

After Cidon, Guerin, Khamisy and Sidi, "Analysis of a Correlated Queue in a Communication System".
"""

from collections.abc import Collection

import numpy as np

from corrq_cli.models import classic, laws
from corrq_cli.models.laws import Law
from corrq_cli.models.mix import Mix, average
from corrq_cli.models.proportional.moments import moments
from corrq_cli.models.proportional.queue import Queues
from corrq_cli.models.protocol import MOMENT_TOLERANCE, Columns, Faults, Model, Point, Points
from corrq_cli.numerics.special import Array


def _from_tails(queue: Queues) -> Array:
    """The slow route, for scales so far apart that the transform's collocation does not settle."""
    from corrq_cli.models.proportional.tails import Tails

    fine, coarse = Tails(queue, tolerance=1e-9).moments()
    return np.where(np.abs(fine - coarse) <= MOMENT_TOLERANCE / 2 * fine, fine, np.nan)


def _no_wait_in_gim1(q: Queues) -> Array:
    def gap_transform(s: Array) -> Array:
        return np.asarray((1 + q.p_off / (q.off_rate + s)) / (1 + s))

    return classic.gim1_root(gap_transform, np.maximum(q.service, 1e-150))


def _fluid_delay(q: Queues) -> Array:
    """The work ahead of a packet's last bit when it flows in at `factor` times the link's speed; NaN if undefined."""
    excess = q.factors[:, 0] - 1
    defined = (q.factors.min(axis=1) == q.factors.max(axis=1)) & (q.overhead.mean == 0)
    return np.where(defined, np.where(excess > 0, excess / (q.p_off - q.off_rate * excess), 0.0) / q.rate, np.nan)


class Proportional(Model):
    def columns(self, given: Collection[str]) -> list[str]:
        nonempty = ["mean_delay_nonempty"] if "mix" in given else []
        return ["mean_wait", "mean_delay", "std_delay", "p_no_wait", *nonempty]

    def screen(self, points: Points, faults: Faults) -> Array:
        q, rest = Queues.of(points), points.get("mix", Mix()).rest
        load: Array = q.service / q.gap

        def cure(i: int) -> str:
            limit = points["alpha"][i] + q.slack[i] / rest if rest else 0.0
            if limit > 1e-12:
                return f"the queue is stable for --alpha below {limit:.4g}"
            return "no --alpha makes it stable; lower --overhead, --rate or the factors in --mix"

        faults.overloaded(load, cure)
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[str]) -> Columns:
        q = Queues.of(points)
        found = np.tile([0.0, 0.0, 1.0], (len(q.rate), 1))
        working = np.flatnonzero(q.service > 0)
        if len(working):
            found[working] = moments(q.take(working))
        for row in np.flatnonzero(np.isnan(found).any(axis=1)):
            found[row] = _from_tails(q.take(np.array([row])))
        faults.inexact(np.isnan(found).any(axis=1))
        wait = found[:, 0] / q.rate
        nonempty = q.factor_moment(1) / average(q.factors > 0, q.chances) / q.rate
        return {
            "mean_wait": wait,
            "mean_delay": wait + q.service / q.rate,
            "std_delay": np.sqrt(found[:, 1] / q.rate**2 + q.overhead.variance),
            "p_no_wait": np.minimum(found[:, 2], 1.0),
            "mean_delay_nonempty": wait + nonempty + q.overhead.mean,
        }

    def law(self, point: Point, of: str) -> Law:
        from corrq_cli.models.proportional.tails import MeshLaw, Tails

        q = Queues.of(point)
        return MeshLaw(Tails(q), of, point["rate"], float(moments(q)[0, 0])) if q.service[0] > 0 else laws.ZERO

    def baseline_mean(self, name: str, points: Points) -> Array:
        q = Queues.of(points)
        if name == "mg1":
            return np.asarray((q.service + q.service_square / (2 * q.slack)) / q.rate)
        return np.asarray(q.service / _no_wait_in_gim1(q) / q.rate) if name == "gim1" else _fluid_delay(q)

    def baseline_law(self, name: str, point: Point, of: str) -> Law | None:
        q = Queues.of(point)
        if name == "mg1":
            return classic.mg1_law(q, of)
        if name == "gim1":
            no_wait = _no_wait_in_gim1(q)
            s = no_wait / q.service
            waits = (1 - q.p_off + q.p_off * q.off_rate / (q.off_rate + s)) / (1 + s)
            return classic.memoryless_law(float(q.service[0] / q.rate[0]), float(no_wait[0]), of, float(waits[0]))
        mean = float(_fluid_delay(q)[0])
        # A fluid has no moment at which service starts, and so no wait.
        return laws.exponential(mean) if of == "delay" and not np.isnan(mean) else None
