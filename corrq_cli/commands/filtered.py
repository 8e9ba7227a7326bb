"""corrq filtered"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.filtered.interface import INTERFACE

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


def _build(_: Invocation) -> "AnyModel":
    from corrq_cli.models.filtered.model import Filtered

    return Filtered()


COMMAND = ModelCommand(
    name="filtered",
    summary="Each message brings packets over several slots.",
    description="""A link sends one packet in each time slot. Messages start at random, and each brings packets in
    its own slot and the next ones (a filtered process).

    Give the process in one of three ways: --load, --variance and --correlation; --messages, --burst and
    --correlation; or --messages and --response.

    After Hajek and He, "On Variations of Queue Response for Inputs with the Same Mean and Autocorrelation Function",
    section IV.""",
    examples=(
        "corrq filtered --load 0.5 --variance 1 --correlation 0.8",
        "corrq filtered --messages poisson:mean=0.2 --response 2,0,1@0.5 --response 1,1@0.5",
        "corrq filtered --messages poisson:mean=0.05 --burst 2 --correlation 0.8 --percentiles 99",
    ),
    interface=INTERFACE,
    build=_build,
)
