"""corrq tandem"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.tandem.interface import INTERFACE

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


def _build(_: Invocation) -> "AnyModel":
    from corrq_cli.models.tandem.model import Tandem

    return Tandem()


COMMAND = ModelCommand(
    name="tandem",
    summary="A line of hops, along which each message keeps its size.",
    description="""Messages cross a line of hops and keep their size, so a long one is slow at every hop (a tandem).
    Each hop stores a message whole. There is a row for each, and a row `all` from end to end.

    With Poisson arrivals, equal speeds and FIFO, the means are solved at every node and the distributions at nodes 1
    and 2. The rest is simulated (1,000,000 messages, or --simulate N) and has 95% intervals in the _ci columns.
    --method discrete runs the two lattice algorithms of the ITC-9 paper on dependent tandem queues; the second is
    approximate.""",
    examples=(
        "corrq tandem --link-rate 1G --mean-rate 750M --packet-size exp:mean=1250B --nodes 5",
        "corrq tandem --load 0.75 --node 2 --given-size 0:8:1",
        "corrq tandem --load 0.6 --speeds 1,0.8,1.5 --percentiles 99",
        "corrq tandem --load 0.75 --size exp:mean=2 --method discrete --step 1 --grade 9",
    ),
    interface=INTERFACE,
    build=_build,
)
