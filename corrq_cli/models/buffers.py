"""--buffer, in packets or in work. Like the interfaces, this loads no numpy until a model calls it."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from corrq_cli.core.errors import InputError, RowError
from corrq_cli.core.interface import CELL_SIZE, LINK_RATE, OF, SIMULATE
from corrq_cli.core.parameters import FROM_ONE, POSITIVE, Given, Number
from corrq_cli.core.units import Kind

if TYPE_CHECKING:
    from corrq_cli.core.ccdf.base import Ccdf
    from corrq_cli.core.points import Point

MOST_PACKETS = 100_000

BUFFER_BYTES = Number("buffer_bytes", "Room for so many bytes.", kind=Kind.SIZE, domain=POSITIVE, is_resource=True)
BUFFER = Number(
    "buffer",
    "Room for so many packets, the one in service included; or a size, as 64kB.",
    kind=Kind.WHOLE,
    domain=FROM_ONE,
    is_resource=True,
    with_unit=BUFFER_BYTES,
)
BUFFER_TIME = Number(
    "buffer_time", "Room for so long a delay, as 5ms.", kind=Kind.TIME, domain=POSITIVE, is_resource=True
)
WORK_BUFFER = Number(
    "buffer",
    "Room for unfinished work: bytes such as 500kB with --link-rate, or a time. A packet that would pass it is lost.",
    kind=Kind.WORK,
    domain=POSITIVE,
    needs_unit=True,
    is_resource=True,
    with_unit=BUFFER_TIME,
)
IN_PACKETS = (replace(BUFFER, limit=MOST_PACKETS), BUFFER_BYTES)
IN_WORK = (WORK_BUFFER, BUFFER_TIME)


def has_buffer(given: Given) -> bool:
    return BUFFER in given or BUFFER_BYTES in given or BUFFER_TIME in given


def check_buffer(given: Given, bound_only: bool = False) -> None:
    """`bound_only`: the model's finite queue has no exact distribution."""
    if BUFFER in given and (BUFFER_BYTES in given or BUFFER_TIME in given):
        raise InputError(f"give {BUFFER} in one kind of unit")
    if BUFFER_BYTES in given and CELL_SIZE not in given:
        raise InputError(f"a {BUFFER} in bytes needs {CELL_SIZE} and {LINK_RATE}; or give it in packets")
    if bound_only and has_buffer(given) and OF in given and SIMULATE not in given:
        raise InputError(
            f"with {BUFFER} this model gives a bound on the loss alone; for distribution points leave {BUFFER} out, "
            f"or add {SIMULATE.set_to('1e7')}"
        )


def packet_capacity(point: "Point") -> int | None:
    """The packets that the buffer holds; None if it has no limit."""
    if BUFFER_BYTES not in point:
        return int(point[BUFFER]) if BUFFER in point else None
    capacity = math.floor(point[BUFFER_BYTES] / point[CELL_SIZE] * (1 + 1e-12))
    if not 1 <= capacity <= MOST_PACKETS:
        raise RowError(f"the buffer holds {capacity:,} of {CELL_SIZE}; it must hold from 1 to {MOST_PACKETS:,}")
    return capacity


def buffer_time(point: "Point", link_rate: float | None) -> float:
    """The longest delay that the buffer allows."""
    if WORK_BUFFER in point:
        return point[WORK_BUFFER] / (link_rate or 1.0)
    return point.get(BUFFER_TIME, math.inf)


def loss_bound(unlimited_delay: "Ccdf | None", buffer: float) -> float:
    """A finite buffer never holds more than an unlimited one, so each packet that it loses would wait past it there."""
    import numpy as np

    return math.nan if unlimited_delay is None else float(unlimited_delay.tail(np.array([buffer], dtype=float))[0])
