"""corrq sdd1"""

from collections.abc import Collection

from corrq_cli.commands.shared import CELL_SIZE, LINK_RATE, TIME_UNIT
from corrq_cli.errors import InputError
from corrq_cli.sweep.spec import FROM_ONE, POSITIVE, Command, Parameter, load


def _check(given: Collection[str]) -> None:
    if ("link_rate" in given) != ("cell_size" in given) or ("time_unit" in given and "link_rate" not in given):
        raise InputError("physical units need both --link-rate and --cell-size")


COMMAND = Command(
    "sdd1",
    "Periodic sources that each send a train of cells.",
    """Each source sends one message a period, at its own random phase. A message is a train of cells that arrive
    back to back, one per cell time. Time is in cell times unless --link-rate and --cell-size are given. A load of 1
    is stable.

    --of also takes message (first cell's arrival to last cell's departure), work and queue (at a random time; the queue
    counts the cell in service), and step (between the delays of successive cells). Distribution points are limited to
    256 cells a message and 1,000,000 cells a period.

    After Inoue and Takine, "Sojourn Time in a Queue with Clustered Periodic Arrivals".""",
    (
        "corrq sdd1 --sources 8 --cells 8 --period 128 --cell 1,8 --percentiles 99.9",
        "corrq sdd1 --cells 8 --period 128 --solve sources --target p99.9=30",
        "corrq sdd1 --sources 80 --link-rate 10Gbit/s --cell-size 1500B --period 125us --time-unit us",
    ),
    (
        Parameter("sources", "The number of sources (K + 1).", "whole", required=True, domain=FROM_ONE, limit=100_000),
        Parameter("cells", "Cells in a message (M + 1).", "whole", "1", domain=FROM_ONE, limit=100_000),
        Parameter(
            "period",
            "The time between a source's messages (T).",
            "time",
            required=True,
            domain=POSITIVE,
            needs_unit=True,
        ),
        Parameter(
            "cell", "Which cell of the message, from 1 (i + 1). [default: one at random]", "whole", domain=FROM_ONE
        ),
        Parameter(
            "lag", "How many cells apart the steps of step_covariance are. [default: 1]", "whole", domain=FROM_ONE
        ),
        LINK_RATE,
        CELL_SIZE,
        TIME_UNIT,
    ),
    lambda _: load("models.sdd1.model:PeriodicTrains")(),
    {
        "mean_message_delay": "From the first cell's arrival to the last cell's departure.",
        "max_queue": "The most cells ever present: a buffer of this size loses none.",
        "max_delay": "The worst delay of this cell, or of any.",
        "mean_step": "The mean difference between the delays of successive cells.",
        "step_variance": "Its variance.",
        "step_covariance": "The covariance of two steps --lag cells apart.",
    },
    {
        "dispersed": "Each source spreads its cells evenly over the period.",
        "batch": "Each message's cells arrive at once.",
        "poisson": "The limit of many sources at the same load.",
    },
    ("delay", "wait", "message", "work", "queue", "step"),
    "simulate.periodic:sdd1",
    _check,
    atoms=True,
)
