"""corrq timeline"""

from typing import TYPE_CHECKING

from corrq_cli.commands import interval_options
from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.commands.options import SOLVE
from corrq_cli.core.wording import plain
from corrq_cli.models.timeline.interface import INTERFACE, SERVERS

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


def _build(invocation: Invocation) -> "AnyModel":
    from corrq_cli.models.timeline.model import TimelineModel

    plans = plain(invocation.arguments[SOLVE] or "") == SERVERS.name
    return TimelineModel(interval_options.read(invocation), plans)


COMMAND = ModelCommand(
    name="timeline",
    summary="Load and servers that change: a day, a spike, a backlog.",
    description="""Follows one line through a day, a spike or a backlog. FILE has a count or a rate for each
    interval, or is a log of requests. Or give each STAGE in quotes: a duration, and any of rate=, servers= and
    service_time=.

    A key that a stage leaves out keeps its last value. There is a row for each interval, about those who arrive in it,
    and a row `all`. Beside each result is that of the interval taken alone, as Erlang calculators take it.

    Arrivals are random (Poisson). Servers that leave finish the request that they hold, and after the last interval
    the last ones stay until the line is empty. Exponential service and patience are exact. All else is simulated, with
    95% intervals, and the column `method` says so. --solve servers gives a number for each interval.""",
    examples=(
        "corrq timeline examples/calls.csv --answer-within 20s",
        "corrq timeline examples/calls.csv --answer-within 20s --solve servers --target service_level=80%",
        "corrq timeline '1min rate=150/s servers=20' '10s rate=260/s' '1min rate=150/s' --service-time 100ms",
        "corrq timeline '6h rate=0/s' --initial 100000 --servers 30 --service-time 5s --step 30min",
        "corrq timeline examples/requests.csv --slot 15s --service-time 20ms --servers 6 --solve scale --target p99=1s",
    ),
    interface=INTERFACE,
    build=_build,
    file=interval_options.FILE,
    takes_stages=True,
    options=interval_options.READING,
    preview=interval_options.preview,
)
