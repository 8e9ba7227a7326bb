"""Which engine runs a station.

The event engine runs any station. The others are short cuts for common ones, and the tests hold each to it, packet by
packet. Packets come either as gaps, which keep their digits and suit only a station that keeps the order of arrival,
or as times within a window.
"""

import math
from collections.abc import Callable
from enum import Enum, auto

from corrq_cli.core.station import Station
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.fifo import Fifo
from corrq_cli.simulate.station.arrivals import Packets, Scheduler
from corrq_cli.simulate.station.classes import ClassServers
from corrq_cli.simulate.station.events import EventServers
from corrq_cli.simulate.station.limited_line import LimitedLine
from corrq_cli.simulate.station.one_server import BufferedServer, RankingServer, UnlimitedServer
from corrq_cli.simulate.station.pool import Pool
from corrq_cli.simulate.station.servers import Servers

StationLine = Callable[[Packets], Array]
"""Gives each packet's wait: NaN if it is lost, and infinity if it gives up. It keeps its state between blocks."""


class Engine(Enum):
    """The engines, each with the stations that it is chosen for."""

    LINDLEY = auto()
    """One server in order of arrival, with no limit."""
    ONE_LIMITED = auto()
    """The same with a limit."""
    FIRST_FREE = auto()
    """Several servers in order of arrival, with at most a limit on the messages."""
    POOL = auto()
    """Any other station in order of arrival that treats all messages alike."""
    BY_RANK = auto()
    """One server with any discipline, and at most a limit on the messages."""
    BY_CLASS = auto()
    """Any other station, unless messages give up and it has a limit."""
    EVENTS = auto()


def engine_for(station: Station) -> Engine:
    """The quickest engine that runs this station."""
    if station.cores or station.balancer:
        return Engine.EVENTS
    buffer, is_alone = station.buffer, station.servers == 1
    is_simple = not (station.is_impatient or buffer.size < math.inf)
    if station.discipline.keeps_order and not station.counts_by_class:
        if is_alone and not station.is_impatient:
            return Engine.ONE_LIMITED if buffer.is_limited else Engine.LINDLEY
        return Engine.FIRST_FREE if is_simple and buffer.messages >= station.servers else Engine.POOL
    if is_alone and is_simple and not station.counts_by_class:
        return Engine.BY_RANK
    has_rounds = any(own.quantum for own in station.classes)
    return Engine.EVENTS if station.is_impatient and (station.is_limited or has_rounds) else Engine.BY_CLASS


def line_for(station: Station, has_ties: bool) -> StationLine | None:
    """The station's engine for packets that come as gaps; None if it does not keep their order.

    `has_ties` says that a packet may come just as another leaves, as on a lattice or in a trace.
    """
    engine, buffer = engine_for(station), station.buffer
    if engine is Engine.ONE_LIMITED:
        return LimitedLine(buffer).waits
    if engine is Engine.POOL:
        return Pool(station.servers, buffer.size / station.speed, buffer.messages).waits
    if engine not in (Engine.LINDLEY, Engine.FIRST_FREE):
        return None
    line = Fifo(has_ties) if engine is Engine.LINDLEY else Servers(station.servers, buffer.messages)
    return lambda packets: line.waits(packets.gaps, packets.services)


def scheduler_for(station: Station) -> Scheduler:
    """The station's engine for messages that come a window of time at a time."""
    engine, buffer = engine_for(station), station.buffer
    if engine is Engine.LINDLEY:
        return UnlimitedServer()
    if engine is Engine.ONE_LIMITED and buffer.size == math.inf:
        return BufferedServer(int(buffer.messages))
    if engine is Engine.FIRST_FREE:
        return Servers(station.servers, buffer.messages)
    if engine is Engine.BY_RANK:
        return RankingServer(station)
    needs_events = engine is Engine.EVENTS or (station.is_impatient and station.is_limited)
    return EventServers(station) if needs_events else ClassServers(station)
