"""--sample: a model's own traffic, in a form that `trace` reads."""

from collections.abc import Callable, Iterator

import numpy as np

from corrq_cli.core.columns import Column, Role
from corrq_cli.core.interface import LINK_RATE
from corrq_cli.core.listing import Listing
from corrq_cli.core.options import Option
from corrq_cli.core.units import BITS_PER_BYTE, Kind
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.packets import Traffic
from corrq_cli.simulate.streams import BLOCK

# They are printed with every digit, as inputs are, and never in --time-unit: a file of times is read as seconds.
TIME, SIZE, TOTAL = (Column(name, Kind.NUMBER, role=Role.INPUT) for name in ("time", "size", "total"))
BYTE_DECIMALS = 7
"""Rounding to so many gives a constant size back as it was typed."""


def _lengths(count: int) -> Iterator[int]:
    return (min(BLOCK, count - start) for start in range(0, count, BLOCK))


def packets(traffic: Traffic, count: int, link_rate: float | None, seconds: float = 1.0) -> Listing:
    """`link_rate` is in the model's units, one of whose times is so many `seconds`. Without it a size is a service
    time."""

    def blocks() -> Iterator[tuple[Array, ...]]:
        now = 0.0
        for length in _lengths(count):
            gaps, services = traffic(length)
            times = now + np.cumsum(gaps)
            now = float(times[-1])
            yield times * seconds, np.round(services * link_rate, BYTE_DECIMALS) if link_rate else services * seconds

    if link_rate is None:
        return Listing(
            (TIME, SIZE),
            count,
            blocks(),
            f"a size is a service time; corrq trace {Option.SERVICE_COLUMN} size replays it",
        )
    return Listing((TIME, SIZE), count, blocks(), "times are in seconds and sizes in bytes")


def slots(arrivals: Callable[[int], Array], count: int) -> Listing:
    remark = (
        f"a total is a slot's packets; corrq trace {Option.COUNTS} {LINK_RATE.set_to(BITS_PER_BYTE)} replays them "
        "at one a slot"
    )
    return Listing((TOTAL,), count, ((arrivals(length).astype(float),) for length in _lengths(count)), remark)
