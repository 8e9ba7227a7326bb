"""The `filtered` command's model: each message brings packets over the slots that follow it.

While a message keeps the server busy until its last packet (the paper's condition 4.4), departures are those of the
queue in which each message comes as one batch. The mean queue is that queue's, less the packets still to come.
"""

from collections.abc import Collection
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from corrq_cli.models.distributions import Variate
from corrq_cli.models.protocol import Columns, Faults, Points
from corrq_cli.models.slots.queue_law import SlotModel, moment_columns
from corrq_cli.numerics.special import Array


class Responses(NamedTuple):
    """The packets that a message brings in its own slot and the next ones, for each kind of message."""

    packets: tuple[tuple[int, ...], ...]
    chances: tuple[float, ...]

    @property
    def table(self) -> Array:
        width = max(map(len, self.packets))
        return np.array([[*row, *[0] * (width - len(row))] for row in self.packets], dtype=float)

    def first_gap(self) -> str | None:
        """Words for the first response that can let the server fall idle before its last packet."""
        for row in self.packets:
            for slot, total in enumerate(accumulate(row)):
                if total <= slot and any(row[slot:]):
                    return (
                        f"the response {','.join(map(str, row))} brings {total} packets in its first {slot + 1} slots"
                    )
        return None


def _pairs(count: Variate) -> float:
    return max(count.variance + count.mean * (count.mean - 1), 0.0)


def _moments(points: Points) -> tuple[Array, Array, Array, Array]:
    """The load, E[A (A - 1)], the mean queue, and the mean number of packets still to come."""
    if "response" in points:
        messages, table, chances = points["messages"], points["response"].table, np.array(points["response"].chances)
        sizes, profile = table.sum(axis=1), chances @ table
        load = np.array([messages.mean * profile.sum()])
        pairs = messages.mean * (chances @ (table * (table - 1))).sum() + _pairs(messages) * profile @ profile
        pairs += load**2 - messages.mean**2 * (profile @ profile)
        batch_pairs = messages.mean * chances @ (sizes * (sizes - 1)) + _pairs(messages) * profile.sum() ** 2
        to_come = messages.mean * profile @ np.arange(len(profile))
        # The difference is taken term by term: it is far smaller than either side when the load is light.
        crowding = messages.mean * chances @ (sizes * (sizes - 1) - 2 * table @ np.arange(len(profile)))
        queue = (crowding + _pairs(messages) * profile.sum() ** 2 + 2 * load * to_come) / (2 * (1 - load))
        return load, pairs, queue, batch_pairs / (2 * (1 - load)) - queue
    c = points["correlation"]
    if "burst" in points:
        messages, burst = points["messages"], points["burst"]
        load = messages.mean * burst.mean / (1 - c)
        pairs = messages.mean * _pairs(burst) / (1 - c) + burst.mean**2 * _pairs(messages) / (1 - c * c)
        pairs += load**2 * 2 * c / (1 + c)
    else:
        load = points["mean"]
        pairs = np.maximum(points["variance"] - load + load**2, 0)
    return load, pairs, pairs * (1 + c) / (1 - c) / (2 * (1 - load)), load * c / (1 - c)


class Filtered(SlotModel):
    has_law = False

    def columns(self, given: Collection[str]) -> list[str]:
        return ["mean_queue", "mean_wait", "mean_delay", "batch_queue", "variance"]

    def load(self, points: Points) -> Array:
        return _moments(points)[0]

    def arrival_pairs(self, points: Points) -> Array:
        return _moments(points)[1]

    def screen(self, points: Points, faults: Faults) -> Array:
        cure = "the queue is stable for --mean below 1" if "mean" in points else "lower the mean of --messages"
        load = self.check_load(points, faults, cure)
        if "mean" in points:
            c = points["correlation"]
            least = load - load**2 * (1 - c) / (1 + c)
            faults.add(
                points["variance"] < least * (1 - 1e-12),
                "invalid",
                lambda i: (
                    "no filtered process has these moments: --variance must be at least "
                    f"mean - mean^2 * (1 - correlation) / (1 + correlation), here {least[i]:.10g}"
                ),
            )
        if "response" in points and (gap := points["response"].first_gap()):
            why = f"{gap}, so the server can idle before the message ends and there is no exact answer"
            if self.simulating:
                faults.notes.append(why)
            else:
                faults.add(True, "invalid", f"{why}; add --simulate 1e7")
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[str]) -> Columns:
        load, pairs, queue, to_come = _moments(points)
        exact = "response" not in points or not points["response"].first_gap()
        columns = moment_columns(load, queue if exact else np.nan * queue, np.nan)
        return {**columns, "batch_queue": queue + to_come, "variance": pairs + load - load**2}
