"""corrq trace"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.commands.options import PER_PACKET
from corrq_cli.commands.trace_options import BY, FILE, PRIORITY, READING, preview, read
from corrq_cli.models.trace.interface import FLOW, INTERFACE

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


def _build(invocation: Invocation) -> "AnyModel":
    from corrq_cli.models.trace.model import Replay

    model, arguments = Replay(read(invocation, has_groups=True)), invocation.arguments
    if not (arguments.has(FLOW) or arguments.has(PER_PACKET)):
        model.refuse_too_many_groups()
    if arguments.has(PRIORITY) and not arguments.has(BY):
        invocation.notes.warn(f"the results are those of all the packets together; {BY} gives a row for each group")
    return model


COMMAND = ModelCommand(
    name="trace",
    summary="Replay measured traffic through a link, for delay and loss.",
    description=f"""Replays your own traffic through a link or a pool of servers, for its delay and loss. FILE is a
    capture, a table or a log. The queue starts empty, and is served in order (FIFO) or by --priority.

    FILE is {FILE}. It may have up to 100,000,000 packets.

    Beside the result go the same gaps and sizes shuffled, and two textbook queues: the difference is what the
    correlation in the traffic costs.""",
    examples=(
        "corrq trace examples/packets.csv --link-rate 10Mbit/s --percentiles 99 --time-unit ms",
        "corrq trace examples/packets.csv --load 0.8 --buffer 4,8,16",
        "corrq trace examples/packets.csv --solve link-rate --target p99=5ms",
        "corrq trace examples/packets.csv --preview",
        "corrq trace examples/requests.csv --service-column duration_ms --servers 3 --by path --priority path=/page",
        "corrq trace examples/packets.csv --link-rate 10Mbit/s --solve bucket --target loss=0",
        "corrq trace examples/requests.csv --service-column duration_ms --scale 1.3 --solve servers --target p99=200ms",
    ),
    interface=INTERFACE,
    build=_build,
    file=FILE,
    options=(BY, PRIORITY, *READING, PER_PACKET),
    preview=preview,
)
