"""The words of those who plan a team or a pool of servers. Like the interfaces, this loads no numpy."""

from typing import TYPE_CHECKING

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.parameters import FROM_ONE, Domain, Number
from corrq_cli.core.units import Kind
from corrq_cli.models.buffers import MOST_PACKETS

if TYPE_CHECKING:
    from corrq_cli.numerics.special import Array

SERVERS = Number(
    "servers",
    "Servers on one FIFO line.",
    kind=Kind.WHOLE,
    domain=FROM_ONE,
    limit=10_000,
    is_resource=True,
    also_called=("agents", "workers", "threads", "replicas", "operators", "staff", "instances", "concurrency"),
)
WAITING_ROOM = Number(
    "waiting_room",
    "Or the places to wait, beside those in service. With 0 it is a loss system (Erlang B).",
    kind=Kind.WHOLE,
    limit=MOST_PACKETS,
    is_resource=True,
    is_costly=True,
)
SHRINKAGE = Number(
    "shrinkage",
    "The share of their paid time in which agents cannot serve, as 30%. It adds the column `scheduled`.",
    domain=Domain(0, 1, open_high=True),
    is_share=True,
    solvable=False,
    is_echoed=True,
)


def scheduled(servers: "Array", shrinkage: "Array") -> "Array":
    import numpy as np

    return np.asarray(np.ceil(servers / (1 - shrinkage) * (1 - INPUT_ROUNDING)))
