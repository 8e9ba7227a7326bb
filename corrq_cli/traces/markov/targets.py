"""What the model is tuned to: the replay's mean delay and one percentile, on links of several speeds."""

from typing import NamedTuple

import numpy as np

from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.traces import replay
from corrq_cli.traces.trace import Link, Trace

TUNING_LOADS = {0.02: 0.4, 0.1: 0.5, 0.2: 0.8, 0.4: 1.0, 0.6: 1.0, 0.8: 1.0, 0.9: 0.7}
"""Each with its weight. The last counts less, since the replay's backlog is then held down by the trace's end."""
TEST_LOADS = (0.3, 0.5, 0.7, 0.85)
"""The errors are reported at these, so none of them may be tuned at."""
PERCENTILE, PERCENTILE_WEIGHT = 99.0, 0.65
"""It rests on a few bursts, so it counts less than the mean."""


class Targets(NamedTuple):
    """The delays that a model should give.

    Each field but the first has a row for the mean and one for the percentile, and a column for each load.
    """

    loads: Array
    delays: Array
    """In mean service times."""
    beyond_waits: Array
    """What the replay's delay has over its wait. The model's wait gets the same."""
    weights: Array


def _statistics(trace: Trace, link: Link) -> list[list[float]]:
    """The mean and the percentile: of the wait, and of the delay."""
    summary = replay.summarise(trace, link)
    ccdfs = (replay.observed(trace, link, of) for of in (Quantity.WAIT, Quantity.DELAY))
    return [[summary.wait, summary.delay], [ccdf.percentile(PERCENTILE) for ccdf in ccdfs if ccdf]]


def targets(trace: Trace, mean_size: float) -> Targets:
    """The targets of a trace, from its replays at the tuning loads."""
    loads, weights = np.array(list(TUNING_LOADS.items())).T
    speeds = trace.sizes.sum() / trace.duration / loads
    seconds = np.array([_statistics(trace, Link(speed)) for speed in speeds.tolist()])
    waits, delays = seconds.T * speeds / mean_size
    # Where over 99% of the packets are empty, the percentile is 0, and has no logarithm.
    floor = delays[0] / 100
    return Targets(
        loads, np.maximum(delays, floor), np.maximum(delays - waits, floor), np.outer([1, PERCENTILE_WEIGHT], weights)
    )
