"""corrq sdd1"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.sdd1.interface import INTERFACE

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


def _build(_: Invocation) -> "AnyModel":
    from corrq_cli.models.sdd1.model import PeriodicTrains

    return PeriodicTrains()


COMMAND = ModelCommand(
    name="sdd1",
    summary="Periodic senders, such as voice, video or sensors.",
    description="""Periodic senders, such as voice, video or sensors, share a link (a sum of D streams, on one D
    server). Each sends one message a period, at its own random phase: some packets of one size (cells), back to
    back.

    Time is in cell times unless --link-rate and --packet-size are given. A load of 1 is stable.

    --of also takes message (first cell's arrival to last cell's departure), work and queue (at a random time; the
    queue counts the cell in service), and step (between the delays of successive cells). Distribution points are
    limited to 256 cells a message and 1,000,000 cells a period.

    After Inoue and Takine, "Sojourn Time in a Queue with Clustered Periodic Arrivals".""",
    examples=(
        "corrq sdd1 --sources 80 --link-rate 10G --packet-size 1500B --period 125us",
        "corrq sdd1 --sources 8 --cells 8 --load 0.5 --cell 1,8 --percentiles 99.9",
        "corrq sdd1 --cells 8 --period 128 --solve sources --target p99.9=30",
    ),
    interface=INTERFACE,
    build=_build,
)
