"""corrq tandem"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.tandem.interface import INTERFACE

if TYPE_CHECKING:
    from corrq_cli.core.model import Model


def _build(_: Invocation) -> "Model":
    from corrq_cli.models.tandem.model import Tandem

    return Tandem()


COMMAND = ModelCommand(
    name="tandem",
    summary="A line of hops, along which each message keeps its size.",
    description="""Messages pass through nodes in a line, and each keeps its size, so its service times are all alike.
    There is a row for each node, and a row `all` from end to end.

    With Poisson arrivals, equal speeds and FIFO, the means are exact at every node and the distributions at nodes 1
    and 2. The rest is simulated (1,000,000 messages, or --simulate N) and has 95% intervals in the _ci columns.
    --method discrete runs the two lattice algorithms of the ITC-9 paper on dependent tandem queues; the second is
    approximate.""",
    examples=(
        "corrq tandem --load 0.75 --nodes 5",
        "corrq tandem --load 0.75 --node 2 --given-size 0:8:1",
        "corrq tandem --load 0.75 --size exp:mean=2 --method discrete --step 1 --grade 9",
        "corrq tandem --load 0.6 --speeds 1,0.8,1.5 --percentiles 99",
    ),
    interface=INTERFACE,
    build=_build,
)
