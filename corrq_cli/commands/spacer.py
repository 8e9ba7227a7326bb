"""corrq spacer"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.spacer.interface import INTERFACE

if TYPE_CHECKING:
    from corrq_cli.core.model import Model


def _build(_: Invocation) -> "Model":
    from corrq_cli.models.spacer.model import Spacer

    return Spacer()


COMMAND = ModelCommand(
    name="spacer",
    summary="Paced traffic: a long packet is followed by a long gap.",
    description="""A spacer follows each packet with a gap of alpha times its exponential service time. On the way to
    the queue the next packet may be made late, or early, by an exponential jitter; a gap is never below 0.

    After Cidon, Guerin, Khamisy and Sidi, "On Queues with Interarrival Times Proportional to Service Times".""",
    examples=(
        "corrq spacer --alpha 0.5 --jitter-rate 1 --percentiles 99",
        "corrq spacer --alpha 2:3:0.25 --mix 1.4@0.2,1.6@0.2,0.1@0.2,0.2@0.2",
        "corrq spacer --alpha 0.6 --jitter-rate 0.8 --p-early 0.25 --early-rate 3",
    ),
    interface=INTERFACE,
    build=_build,
)
