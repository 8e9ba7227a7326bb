"""corrq fluid"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.models.fluid.interface import INTERFACE

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


def _build(_: Invocation) -> "AnyModel":
    from corrq_cli.models.fluid.model import Fluid

    return Fluid()


_SOURCE = "--link-rate 10Gbit/s --peak-rate 25Gbit/s --burst-size 64kB"
COMMAND = ModelCommand(
    name="fluid",
    summary="Many bursty senders share a link.",
    description="""Many bursty senders share a link, which forwards each bit as soon as it can (a fluid queue). Each
    sends an exponential burst at its peak rate, and then pauses for an exponential time.

    After Anick, Mitra and Sondhi, "Stochastic Theory of a Data-Handling System with Multiple Sources".""",
    examples=(
        f"corrq fluid {_SOURCE} --load 0.6 --sources 1,8,64 --percentiles 99.9",
        f"corrq fluid {_SOURCE} --load 0.6 --sources 8 --solve buffer --target loss=1e-6",
        f"corrq fluid {_SOURCE} --mean-rate 500Mbit/s --buffer 2MB --solve sources --target loss=1e-6",
    ),
    interface=INTERFACE,
    build=_build,
)
