"""--buffer, in packets or in work. Like the interfaces, this loads no numpy until a model calls it."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.errors import InputError, RowError
from corrq_cli.core.interface import CELL_SIZE, LINK_RATE, OF, SIMULATE
from corrq_cli.core.parameters import FROM_ONE, POSITIVE, Given, Number
from corrq_cli.core.units import Kind
from corrq_cli.models.vocabulary import PACKET_SIZE

if TYPE_CHECKING:
    from corrq_cli.core.ccdf.base import Ccdf
    from corrq_cli.core.points import Point
    from corrq_cli.core.sentences import Words

MOST_PACKETS = 100_000

BUFFER_BYTES = Number(
    "buffer_bytes", "Room for so many bytes.", kind=Kind.SIZE, domain=POSITIVE, is_resource=True, is_older=True
)
BUFFER = Number(
    "buffer",
    "Room for so many packets, or a size such as 64kB. The packet in service counts.",
    kind=Kind.WHOLE,
    domain=FROM_ONE,
    is_resource=True,
    with_unit=BUFFER_BYTES,
)
BUFFER_TIME = Number(
    "buffer_time", "Room for so long a delay, as 5ms.", kind=Kind.TIME, domain=POSITIVE, is_resource=True, is_older=True
)
WORK_BUFFER = Number(
    "buffer",
    "Room for unsent bytes, as 500kB; or a time. Bytes need --link-rate. A packet that would pass it is lost.",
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


def refuse_two_buffers(given: Given) -> None:
    if BUFFER in given and (BUFFER_BYTES in given or BUFFER_TIME in given):
        raise InputError(f"give {BUFFER} in one kind of unit")


def check_buffer(given: Given, bound_only: bool = False) -> None:
    """`bound_only`: the model's finite queue has no exact distribution."""
    refuse_two_buffers(given)
    if BUFFER_BYTES in given and CELL_SIZE not in given:
        raise InputError(f"a {BUFFER} in bytes needs {PACKET_SIZE} and {LINK_RATE}; or give it in packets")
    if bound_only and has_buffer(given) and OF in given and SIMULATE not in given:
        raise InputError(
            f"with {BUFFER} this model gives a bound on the loss alone; for distribution points leave {BUFFER} out, "
            f"or add {SIMULATE.set_to('1e7')}"
        )


def packets_in(buffer: float, size: float) -> int:
    """The whole packets of one size that fit in so many bytes."""
    capacity = math.floor(buffer / size * (1 + INPUT_ROUNDING))
    if not 1 <= capacity <= MOST_PACKETS:
        raise RowError(f"the buffer holds {capacity:,} whole packets; it must hold from 1 to {MOST_PACKETS:,}")
    return capacity


def packet_capacity(point: "Point") -> int | None:
    """The packets that the buffer holds; None if it has no limit."""
    if BUFFER_BYTES not in point:
        return int(point[BUFFER]) if BUFFER in point else None
    return packets_in(point[BUFFER_BYTES], point[CELL_SIZE])


def buffer_time(point: "Point", link_rate: float | None) -> float:
    """The longest delay that the buffer allows."""
    if WORK_BUFFER in point:
        return point[WORK_BUFFER] / (link_rate or 1.0)
    return point.get(BUFFER_TIME, math.inf)


def loss_bound(unlimited_delay: "Ccdf | None", buffer: float) -> float:
    """A finite buffer never holds more than an unlimited one, so each packet that it loses would wait past it there."""
    import numpy as np

    return math.nan if unlimited_delay is None else float(unlimited_delay.tail(np.array([buffer], dtype=float))[0])


NO_LIMIT = "No limit on the queue."


def packet_buffer_in_words(point: "Point", words: "Words") -> str:
    if (capacity := packet_capacity(point)) is None:
        return NO_LIMIT
    if words.is_solved(BUFFER):
        return "The buffer counts packets, the one being sent among them."
    return f"The buffer holds {words.count(capacity, 'packet')}, counting the one being sent."


def work_buffer_in_words(point: "Point", words: "Words", link_rate: float | None) -> str:
    if not has_buffer(point):
        return NO_LIMIT
    if words.is_solved(WORK_BUFFER, BUFFER_TIME):
        return "The buffer holds what is yet to be sent."
    if WORK_BUFFER in point and link_rate:
        return f"The buffer holds {words.size(point[WORK_BUFFER])} that are yet to be sent."
    return f"The buffer holds {words.time(buffer_time(point, link_rate))} of unfinished work."
