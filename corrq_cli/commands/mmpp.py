"""corrq mmpp"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.mmpp.interface import INTERFACE

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


def _build(_: Invocation) -> "AnyModel":
    from corrq_cli.models.mmpp.model import Modulated

    return Modulated()


COMMAND = ModelCommand(
    name="mmpp",
    summary="The rate switches among levels, at random or in a cycle.",
    description="""A link sends one packet in each time slot. Packets come at random, at a rate that switches among
    levels (a Markov-modulated Poisson process) or that runs through a cycle.

    Each option takes its numbers typed out, or the name of a CSV file or workbook that holds them. Repeat an option
    to sweep it.

    The queue is that of Hajek and He, "On Variations of Queue Response for Inputs with the Same Mean and
    Autocorrelation Function".""",
    examples=(
        "corrq mmpp --rates 0.1,2 --transitions '0.9,0.1;0.2,0.8' --percentiles 99.9",
        "corrq mmpp --cycle 3,0,0.2,0.1,0.5 --at 0:20:2",
    ),
    interface=INTERFACE,
    build=_build,
)
