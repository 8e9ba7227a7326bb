"""corrq network"""

from typing import TYPE_CHECKING

from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.commands.options import SOLVE, set_option
from corrq_cli.core.errors import InputError
from corrq_cli.core.wording import plain
from corrq_cli.models.network.interface import INTERFACE, LINK_RATE

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


SET = set_option(
    "a value of the file, as flows.main.rate=0.1:0.9:0.1 or flows.main.size.mean=1,2", "flows.main.rate=0.1:0.9:0.1"
)


def _build(invocation: Invocation) -> "AnyModel":
    from corrq_cli.inputs.network_file import NetworkFile
    from corrq_cli.models.network.model import NetworkModel

    arguments, hints, notes = invocation
    if not isinstance(arguments.file, str):
        raise InputError("file: it takes the path of a TOML file")
    file = NetworkFile(arguments.file, hints, notes)
    # The file is checked as it stands, with any link rate in place of those that may come.
    solved = plain(arguments[SOLVE] or "") == plain(LINK_RATE.name)
    file.build({}, 1.0 if arguments.has(LINK_RATE) or arguments.cases or solved else None)
    return NetworkModel(file)


COMMAND = ModelCommand(
    name="network",
    summary="Your own nodes and flows, from a file; simulated.",
    description="""Simulates your own links and flows, which FILE describes in TOML. Messages keep their size, and each
    node stores a message whole.

    There is a row for each flow at each of its nodes, and a row
    `all` from end to end, with 95% intervals in the _ci columns. The run is 1,000,000 messages long, or --simulate N.

    \b
      [nodes.a]    # speed = 1, discipline = "fifo", no limit on buffer
      [nodes.b]
      discipline = "spt"
      buffer = 50
      [flows.main]
      rate = 0.75  # Poisson; or arrivals = "DIST"
      size = "exp:mean=1"
      route = ["a", "b"]

    A buffer counts the message in service. At equal times a departure comes first, then arrivals in the order of the
    flows; "spt" is shortest first without pre-emption, and serves equal sizes in order of arrival.""",
    examples=(
        "corrq network examples/tandem.toml --set flows.main.rate=0.3:0.9:0.3",
        "corrq network examples/tandem.toml --node b --by-size 0:4:1",
        "corrq network examples/tandem.toml --set nodes.b.discipline=fifo,spt --node b",
    ),
    interface=INTERFACE,
    build=_build,
    file="a TOML file of nodes and flows",
    options=(SET,),
    keys=SET,
)
