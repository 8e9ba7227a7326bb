"""corrq mmpp-variation"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.mmpp_variation.interface import INTERFACE

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


def _build(_: Invocation) -> "AnyModel":
    from corrq_cli.models.mmpp_variation.model import TwoStateFamily

    return TwoStateFamily()


COMMAND = ModelCommand(
    name="mmpp-variation",
    summary="Best and worst case for a measured mean and correlation.",
    description="""You have measured the mean and the correlation of traffic on a link that sends one packet in each
    time slot. This gives the best and the worst queue among the sources with two rates that fit (two-state MMPPs).

    Arrivals are Poisson, at a low or a high rate. The mean and the whole autocorrelation leave the low rate free,
    and the mean queue depends on it. --low-rate picks one member of the family.

    After Hajek and He, "On Variations of Queue Response for Inputs with the Same Mean and Autocorrelation Function",
    section II.""",
    examples=(
        "corrq mmpp-variation --load 0.25 --rate-variance 0.0625 --correlation 0.9",
        "corrq mmpp-variation --load 0.25 --rate-variance 0.0625 --correlation 0.9 --low-rate 0.1 --percentiles 99.9",
    ),
    interface=INTERFACE,
    build=_build,
)
