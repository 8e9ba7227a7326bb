"""corrq proportional"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.proportional.interface import PROPORTIONAL

if TYPE_CHECKING:
    from corrq_cli.core.model import Model


def _build(_: Invocation) -> "Model":
    from corrq_cli.models.proportional.model import Proportional

    return Proportional()


COMMAND = ModelCommand(
    name="proportional",
    summary="A busy link feeds yours, packet after packet.",
    description="""Packets come as a Poisson stream, and each one's service time is alpha times the gap before it, plus
    an overhead. This is a buffer fed by a saturated link: a long packet takes long to arrive, so the queue has time to
    drain.

    After Cidon, Guerin, Khamisy and Sidi, "Analysis of a Correlated Queue in a Communication System", sections II
    and III.""",
    examples=(
        "corrq proportional --alpha 1.08,1.1 --mix 0@0.1",
        "corrq proportional --alpha 0.3 --overhead exp:mean=0.5 --percentiles 50,99.9",
        "corrq proportional --alpha 0.9 --at 0:10:1 --of wait --plot",
    ),
    interface=PROPORTIONAL,
    build=_build,
)
