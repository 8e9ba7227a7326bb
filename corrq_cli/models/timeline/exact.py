"""The exact solver's sums as a row's results."""

import math

from corrq_cli.core.columns import ABANDONED, END_QUEUE, LOSS, MEAN_WAIT, MEAN_WAITING, UTILIZATION, Column
from corrq_cli.core.distributions.continuous import is_exponential
from corrq_cli.core.timeline import Timeline
from corrq_cli.solvers.timeline.results import RAREST, Totals


def obstacle(timeline: Timeline) -> str:
    """What keeps a timeline from being solved exactly; nothing if it can be."""
    if timeline.batch:
        return "batches"
    if not is_exponential(timeline.service):
        return "a service that is not exponential"
    return "a patience that is not exponential" * bool(timeline.patience and not is_exponential(timeline.patience))


def _mean(total: float, count: float, least: float = RAREST) -> float:
    """NaN where there is nothing to take the mean of, and 0 where it is too small to have been followed."""
    return math.nan if not count > 0 else mean if (mean := total / count) >= least else 0.0


def served_of(totals: Totals) -> float:
    """How many are served; 0 if that is too small a share for anything to be said of them."""
    return totals.served if totals.served > math.sqrt(RAREST) * totals.arrivals else 0.0


def means_of(totals: Totals, end_queue: float, service_time: float) -> dict[Column, float]:
    """All the means but the delay's. A result that does not exist is NaN."""
    return {
        LOSS: min(_mean(totals.lost, totals.arrivals), 1.0),
        ABANDONED: min(_mean(totals.abandoned, totals.arrivals), 1.0),
        MEAN_WAIT: _mean(totals.waited, served_of(totals), RAREST * service_time),
        MEAN_WAITING: _mean(totals.queue_area, totals.duration),
        END_QUEUE: end_queue,
        UTILIZATION: min(_mean(totals.busy_time, totals.server_time), 1.0),
    }
