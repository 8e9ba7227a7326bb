"""corrq psmp-variation"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.psmp_variation.interface import INTERFACE

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


def _build(_: Invocation) -> "AnyModel":
    from corrq_cli.models.psmp_variation.model import PeriodicFamily

    return PeriodicFamily()


COMMAND = ModelCommand(
    name="psmp-variation",
    summary="Best and worst case for a periodic burst's spectrum.",
    description="""Traffic with a regular burst, on a link that sends one packet in each time slot. This gives the
    best and the worst queue among patterns with the same mean and spectrum (periodic Poisson arrivals).

    The rate is the base rate in every slot of the period but one, which brings the burst. Turning the phase of one
    harmonic of these rates keeps their mean and spectrum, but not the queue. --phase picks one member of the family.

    After Hajek and He, "On Variations of Queue Response for Inputs with the Same Mean and Autocorrelation Function",
    section III.""",
    examples=(
        "corrq psmp-variation --period 150 --load 0.85 --base-rate 0.68",
        "corrq psmp-variation --period 50 --load 0.85 --base-rate 0.68 --phase lin:-pi:pi:13 --plot",
    ),
    interface=INTERFACE,
    build=_build,
)
