"""corrq link"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.commands.options import set_option
from corrq_cli.models.link.interface import INTERFACE

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel

SET = set_option("a key of a flow, as voice.rate=1M:20M:1M or voice.count=1,2", "voice.rate=1M:20M:1M")


def _build(invocation: Invocation) -> "AnyModel":
    from corrq_cli.inputs.flow_lines import FlowLines
    from corrq_cli.models.link.model import Link

    lines = FlowLines(invocation.arguments.flows, invocation.hints)
    lines.check()
    return Link(lines)


COMMAND = ModelCommand(
    name="link",
    summary="Several flows on one link: priorities, weights, bursts.",
    description="""What each kind of traffic sees on a link that it shares. Each FLOW is a name and its keys, in quotes:
    size, and one of rate (at random), period or arrivals; or traffic=FILE. It may add burst and peak, phase, count,
    priority, weight and buffer.

    \b
      size=200B           The packets' sizes, a DIST
      rate=10M, 300/s     One source's mean rate; alone it gives Poisson arrivals
      arrivals=DIST       Independent gaps
      period=20ms         Periodic, with random phases unless phase=0 or another
      burst=64kB          Bursts of this size, a DIST, cut into packets that come
      peak=25G            at the peak (by default the link's rate). One starts
                          each period; or with rate, after an exponential pause.
      traffic=FILE        A traffic file, such as corrq fit saves
      count=8             Independent sources of this kind
      priority=1          The higher goes first; a packet is never interrupted
      weight=3            Flows of one priority share the bytes by their weights
      buffer=64, 96kB     The flow's own buffer

    There is a row for each flow, and a row `all`. Poisson flows with or without priorities are exact, and so are
    traffic files in one line. All else is simulated, with 95% intervals, and the column `method` says so.""",
    examples=(
        "corrq link --link-rate 100M 'voice rate=10M size=200B priority=1' 'data rate=60M size=1500B' "
        "--percentiles 99.9",
        "corrq link --link-rate 10G 'incast count=32 period=10ms phase=0 burst=60kB size=1500B' "
        "--solve buffer --target loss=0",
        "corrq link --link-rate 10M 'today traffic=examples/traffic/bursts.toml' 'new rate=300/s size=exp:mean=500B' "
        "--at 60ms",
        "corrq link --link-rate 100M 'voice count=10 rate=64k size=200B' 'data rate=60M size=1500B' "
        "--flow voice --solve voice.count --target p99=1ms",
    ),
    interface=INTERFACE,
    build=_build,
    takes_flows=True,
    options=(SET,),
    keys=SET,
)
