"""The `spacer` command's model: W' = max(W + B - max(factor * B + J, 0), 0).

After Cidon, Guerin, Khamisy and Sidi, "On Queues with Interarrival Times Proportional to Service Times".
"""

from collections.abc import Collection

import numpy as np

from corrq_cli.models import classic, laws
from corrq_cli.models.laws import Law
from corrq_cli.models.mix import Mix
from corrq_cli.models.protocol import ROUNDING, Columns, Faults, Model, Point, Points, as_points, subset
from corrq_cli.models.spacer import wait
from corrq_cli.models.spacer.increment import Increment, gap_terms
from corrq_cli.numerics.roots import scalar_crossing
from corrq_cli.numerics.special import Array


def _no_wait(name: str, points: Points) -> Array:
    """The chance of no wait in the gim1 or the mm1 baseline; NaN where that queue is unstable."""
    gap = gap_terms(points)
    if name == "mm1":
        chance = 1 - 1 / gap.mean
    else:
        chance = classic.gim1_root(lambda s: gap.transforms(-s[:, None])[1][:, 0], np.ones(len(gap.weight)))
    return np.where(gap.mean > 1 + ROUNDING, chance, np.nan)


def _heavy_wait(points: Points) -> Array:
    u = Increment.of(points)
    slack = -(u.up.mean + u.down.mean)
    return np.where(slack > 0, (u.up.square + u.down.square) / (2 * slack), np.nan)


class Spacer(Model):
    def columns(self, given: Collection[str]) -> list[str]:
        return ["mean_wait", "mean_delay", "std_wait", "std_delay", "p_no_wait", "wait_lower_bound", "wait_upper_bound"]

    def screen(self, points: Points, faults: Faults) -> Array:
        if "early_rate" not in points:
            faults.add(points["p_early"] > 0, "invalid", "--p-early needs --early-rate, the rate of the early jitter")
        load = 1 / gap_terms(points).mean

        def cure(i: int) -> str:
            point = subset(points, np.array([i]))

            def shortfall(alpha: float) -> float:
                return 1 - float(gap_terms({**point, "alpha": np.array([alpha])}).mean[0])

            if not points.get("mix", Mix()).rest:
                return "raise the factors in --mix, or lower --jitter-rate"
            return f"the queue is stable for --alpha above {scalar_crossing(shortfall, 0.0, 1e18, 1e-9):.4g}"

        # Where the gap is never shorter than the service nobody waits, even at load 1.
        faults.overloaded(np.where(Increment.of(points).longest > 0, load, 0.0), cure)
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[str]) -> Columns:
        u, rate = Increment.of(points), points["service_rate"]
        log_no_wait, mean, half_variance = wait.moments(u).T
        faults.inexact(np.isnan(mean))
        slack = -(u.up.mean + u.down.mean)
        per_slack = np.where(slack > 0, 1 / (2 * slack * rate), 0.0)
        return {
            "mean_wait": mean / rate,
            "mean_delay": (mean + 1) / rate,
            "std_wait": np.sqrt(2 * half_variance) / rate,
            "std_delay": np.sqrt(2 * half_variance + 1) / rate,
            "p_no_wait": np.exp(-log_no_wait),
            "wait_lower_bound": u.up.square * per_slack,
            "wait_upper_bound": (u.up.square + u.down.square - slack**2) * per_slack,
        }

    def law(self, point: Point, of: str) -> Law:
        return laws.Affine(wait.law(Increment.of(point), of), unit=1 / point["service_rate"])

    def baseline_mean(self, name: str, points: Points) -> Array:
        delay = _heavy_wait(points) + 1 if name == "heavy" else 1 / _no_wait(name, points)
        return np.asarray(delay / points["service_rate"])

    def baseline_law(self, name: str, point: Point, of: str) -> Law | None:
        points, service = as_points(point), 1 / point["service_rate"]
        value = float((_heavy_wait(points) if name == "heavy" else _no_wait(name, points))[0])
        if np.isnan(value):
            return None
        if name == "heavy":
            mean = value * service
            return laws.exponential(mean) if of == "wait" else laws.two_exponentials(service, mean, 1.0)
        gap = gap_terms(points)
        waits = 1 / gap.mean if name == "mm1" else gap.transforms(np.array([[-value]]))[0][0] + (1 - gap.chance)
        return classic.memoryless_law(service, value, of, float(waits[0]))
