"""corrq spacer"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.spacer.interface import INTERFACE

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


def _build(_: Invocation) -> "AnyModel":
    from corrq_cli.models.spacer.model import Spacer

    return Spacer()


COMMAND = ModelCommand(
    name="spacer",
    summary="Paced traffic: a long packet is followed by a long gap.",
    description="""Paced traffic: a shaper follows each packet with a gap in proportion to its size (a spacer).
    Sizes are exponential. Jitter on the way to your queue may make the next packet late or early.

    The gap is alpha times the packet's service time, plus the exponential jitter, and is never below 0.

    After Cidon, Guerin, Khamisy and Sidi, "On Queues with Interarrival Times Proportional to Service Times".""",
    examples=(
        "corrq spacer --link-rate 10G --load 0.8 --packet-size 1500B --jitter-rate 1/us",
        "corrq spacer --alpha 0.5 --jitter-rate 1 --percentiles 99",
        "corrq spacer --alpha 2:3:0.25 --mix 1.4@0.2,1.6@0.2,0.1@0.2,0.2@0.2",
        "corrq spacer --alpha 0.6 --jitter-rate 0.8 --p-early 0.25 --early-rate 3",
    ),
    interface=INTERFACE,
    build=_build,
)
