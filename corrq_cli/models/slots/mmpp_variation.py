"""The `mmpp-variation` command's model: all two-state processes with one mean and one autocorrelation."""

from collections.abc import Collection

import numpy as np

from corrq_cli.models.laws import Law
from corrq_cli.models.protocol import MOMENT_TOLERANCE, Columns, Faults, Point, Points, as_points
from corrq_cli.models.slots import two_state
from corrq_cli.models.slots.queue_law import MOMENT_COLUMNS, SlotModel, moment_columns
from corrq_cli.numerics.special import EPSILON, Array

EXTREMES = ["min_queue", "max_queue", "variation", "min_low_rate", "max_low_rate", "max_is_limit"]


def _family(points: Points) -> tuple[Array, Array, Array]:
    # A rate that never varies has no correlation.
    variance = points["rate_variance"]
    return points["mean"], variance, np.where(variance > 0, points["correlation"], 0.0)


def members(points: Points) -> two_state.Members:
    """The members that --low-rate picks."""
    return two_state.Members(*_family(points), points["mean"] - points["low_rate"])


class TwoStateFamily(SlotModel):
    def columns(self, given: Collection[str]) -> list[str]:
        member = [*MOMENT_COLUMNS, "high_rate", "p_low_to_high", "p_high_to_low"] if "low_rate" in given else []
        return [*member, *EXTREMES]

    def screen(self, points: Points, faults: Faults) -> Array:
        load = self.check_load(points, faults, "the queue is stable for --mean below 1")
        mean, variance, correlation = _family(points)
        least, most = two_state.drops(mean, variance, correlation)
        faults.add(
            least > most * (1 + 1e-12),
            "invalid",
            lambda i: (
                "no two-state process has these moments; with this mean and variance, --correlation must be at "
                f"least {-(mean[i] ** 2) / variance[i]:.6g}"
            ),
        )
        if "low_rate" in points:
            drop, slop = mean - points["low_rate"], 1e-12 * mean

            def allowed(i: int) -> str:
                top = f"at most {mean[i] - least[i]:.10g}" if least[i] else f"below --mean, {mean[i]:g}"
                return (
                    f"--low-rate is {points['low_rate'][i]:g}; it must be at least {mean[i] - most[i]:.10g} and {top}"
                )

            faults.add((drop <= 0) | (drop < least - slop) | (drop > most + slop), "invalid", allowed)
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[str]) -> Columns:
        columns: Columns = {}
        if any(name in wanted for name in EXTREMES):
            family = np.array(_family(points))
            fresh = np.append(True, (family[:, 1:] != family[:, :-1]).any(axis=0))
            queues, drops = (part[:, np.cumsum(fresh) - 1] for part in two_state.extremes(*family[:, fresh]))
            faults.inexact(np.isnan(queues).any(axis=0))
            low_rates = np.maximum(points["mean"] - drops, 0)
            variation = np.maximum(queues[1] / queues[0] - 1, 0) * (family[2] != 0)
            found = (*queues, variation, *low_rates, np.where(drops[1] == 0, "yes", "no"))
            columns.update(zip(EXTREMES, found, strict=True))
        if "low_rate" in points:
            member = members(points)
            mean, square = member.moments()
            # The second moment's balance cancels in proportion to the chain's memory.
            rounding = 8 * EPSILON * mean * np.abs(member.correlation) / (1 - member.correlation)
            faults.inexact(~(rounding < MOMENT_TOLERANCE * square))
            columns.update(moment_columns(points["mean"], mean, square), high_rate=member.rates[1])
            columns["p_low_to_high"], columns["p_high_to_low"] = member.switches
        return columns

    def queue(self, point: Point) -> Law:
        from corrq_cli.models.slots.chain import Chain

        member = members(as_points(point))
        transitions = member.transitions()
        chain = Chain(np.ravel(member.rates), transitions, np.ravel(member.shares))
        return chain.law(member.idle().ravel() @ transitions)
