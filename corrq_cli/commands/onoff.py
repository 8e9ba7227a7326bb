"""corrq onoff"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.proportional.interface import ONOFF

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


def _build(_: Invocation) -> "AnyModel":
    from corrq_cli.models.proportional.model import OnOff

    return OnOff()


_SOURCE = "--link-rate 10Gbit/s --peak-rate 25Gbit/s --mean-rate 6Gbit/s --burst-size 64kB"
COMMAND = ModelCommand(
    name="onoff",
    summary="One sender's bursts, each forwarded once it has all come.",
    description="""One sender's bursts, each stored whole before it is forwarded, as a file or a message is. Bursts
    and pauses are exponential (ON-OFF). For bursts that are forwarded as they come, use link or fluid.

    Give --peak-rate, --burst-size and two of --link-rate, --mean-rate and --load; or the paper's --alpha, --rate and
    --off-rate. In its terms a packet arrives at the end of each ON period, and its service time is alpha times that
    period, plus an overhead.

    After Cidon, Guerin, Khamisy and Sidi, "Analysis of a Correlated Queue in a Communication System", section IV.""",
    examples=(
        f"corrq onoff {_SOURCE} --percentiles 99.9",
        f"corrq onoff {_SOURCE} --solve buffer --target loss=1e-6",
        "corrq onoff --alpha 0.1:2.1:0.1 --rate 1.2",
        "corrq onoff --alpha 1.5 --rate 1.2 --percentiles 99 --simulate 1e6",
        "corrq onoff --p-off 0.1,0.5,1 --solve alpha --target mean_delay=5",
    ),
    interface=ONOFF,
    build=_build,
)
