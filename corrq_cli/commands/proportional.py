"""corrq proportional"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.proportional.interface import PROPORTIONAL

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


def _build(_: Invocation) -> "AnyModel":
    from corrq_cli.models.proportional.model import Proportional

    return Proportional()


COMMAND = ModelCommand(
    name="proportional",
    summary="A busy link feeds yours, packet after packet.",
    description="""A busy link feeds yours. A long packet takes long to arrive, so your queue has time to drain, and
    the delay is far below the textbook's (M/G/1). Sizes are exponential, and each packet is stored whole.

    In the paper's terms, packets come as a Poisson stream, and each one's service time is alpha times the gap before
    it, plus an overhead.

    After Cidon, Guerin, Khamisy and Sidi, "Analysis of a Correlated Queue in a Communication System", sections II
    and III.""",
    examples=(
        "corrq proportional --link-rate 10G --mean-rate 9G --packet-size 1500B",
        "corrq proportional --load 0.972 --mix 0@0.1",
        "corrq proportional --alpha 0.3 --overhead exp:mean=0.5 --percentiles 50,99.9",
        "corrq proportional --alpha 0.9 --at 0:10:1 --of wait --plot",
    ),
    interface=PROPORTIONAL,
    build=_build,
)
