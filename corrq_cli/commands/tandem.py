"""corrq tandem"""

from collections.abc import Collection
from typing import Any

from corrq_cli.commands.shared import KLEINROCK, dist
from corrq_cli.errors import InputError
from corrq_cli.sweep.spec import FROM_ONE, POSITIVE, Command, Options, Parameter, load


def _build(options: Options) -> Any:
    if options["speeds"] and not options["nodes"] and options["solve"] != "nodes":
        count = len(load("inputs.structures:speeds")(options["speeds"][0]))
        options["nodes"] = (str(count),) if count > 1 else ()
    return load("networks.tandem:Tandem")()


def _check(given: Collection[str]) -> None:
    if "load" not in given and "arrivals" not in given:
        raise InputError("give --load, or --arrivals, or both")


COMMAND = Command(
    "tandem",
    "Messages that keep their size along a line of nodes.",
    """Messages pass through nodes in a line, and each keeps its size, so its service times are all alike. There is
    a row for each node, and a row `all` from end to end.

    With Poisson arrivals, equal speeds and FIFO, the means are exact at every node and the distributions at nodes 1
    and 2. The rest is simulated (1,000,000 messages, or --simulate N) and has 95% intervals in the _ci columns.
    --method discrete runs the two lattice algorithms of the ITC-9 paper on dependent tandem queues; the second is
    approximate.""",
    (
        "corrq tandem --load 0.75 --nodes 5",
        "corrq tandem --load 0.75 --node 2 --given-size 0:8:1",
        "corrq tandem --load 0.75 --size exp:mean=2 --method discrete --step 1 --grade 9",
        "corrq tandem --load 0.6 --speeds 1,0.8,1.5 --percentiles 99",
    ),
    (
        Parameter(
            "load",
            "Work offered per unit of time to a node of speed 1 (rho).",
            domain=POSITIVE,
            result_after="arrivals",
        ),
        dist("size", "A message's service time at speed 1", "exp:mean=1"),
        dist("arrivals", "The gap between messages, if not Poisson; it is rescaled to meet --load, if that is given"),
        Parameter("nodes", "The number of nodes.", "whole", "2", domain=FROM_ONE, limit=1000),
        Parameter("speeds", "Each node's speed, as 1,0.8,1.5.", "text", parse="structures:speeds", metavar="X,..."),
        Parameter(
            "discipline",
            "At every node: FIFO, or shortest first without pre-emption.",
            "text",
            "fifo",
            choices=("fifo", "spt"),
        ),
        Parameter("given_size", "Give results for a message of this size (x)."),
        Parameter(
            "method",
            "auto is exact wherever it can be. The column says how each row was obtained.",
            "text",
            "auto",
            choices=("auto", "exact", "discrete", "simulate"),
            aliases={"exact+simulate": "auto"},
            reported=True,
        ),
        Parameter(
            "step",
            "For --method discrete, the grid step (T). [default: about a 16th of the mean size]",
            domain=POSITIVE,
        ),
        Parameter("grade", "For --method discrete, the last grid point of both laws.", "whole", domain=FROM_ONE),
        Parameter(
            "node",
            "Print this node's row alone, or that of `all`.",
            "text",
            parse="structures:node_number",
            metavar="N|all",
            repeats="numbers",
        ),
    ),
    _build,
    {"utilisation": "With --speeds, the node's own load; for `all`, the highest."},
    KLEINROCK,
    simulator="networks.tandem:simulate",
    check=_check,
)
