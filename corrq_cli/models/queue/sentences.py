"""A queue in plain words."""

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.points import Point
from corrq_cli.core.sentences import Words
from corrq_cli.core.units import Kind
from corrq_cli.models.buffers import BUFFER, BUFFER_BYTES
from corrq_cli.models.packets import gaps_in_words, patience_in_words
from corrq_cli.models.queue.interface import ARRIVAL_RATE, RATE, SERVERS
from corrq_cli.models.queue.systems import link_rate
from corrq_cli.models.staffing import WAITING_ROOM
from corrq_cli.solvers.queue.system import System


def _arrivals(system: System, words: Words) -> str:
    if words.is_solved(RATE, ARRIVAL_RATE):
        return "at random (Poisson)"
    if not isinstance(chain := system.arrivals, MarkovArrivals):
        return gaps_in_words(chain, words)
    if chain.size == 1:
        return f"at random (Poisson), {words.rate(chain.rate)}"
    how = "at a rate that switches among" if chain.is_modulated else "as a Markov process (MAP) of"
    return f"{how} {chain.size} states, {words.rate(chain.rate)} on average"


def _service(system: System, link: float | None, words: Words) -> str:
    if len(system.services) > 1:
        mean = system.service_moment(1)
        amount = f"{words.size(mean * link) if link else words.time(mean)} on average, by the kind of packet"
    else:
        service = system.services[0]
        amount = words.distribution(service.scaled(link), Kind.SIZE) if link else words.distribution(service)
    return f"Each is {amount}, and is sent at {words.link_rate(link)}." if link else f"Service takes {amount}."


def _room(system: System, point: Point, noun: str, words: Words) -> str:
    if words.is_solved(WAITING_ROOM, BUFFER, BUFFER_BYTES):
        return f"and a {noun} that finds no room is lost" + "; the buffer counts those in service" * (
            WAITING_ROOM not in point
        )
    if WAITING_ROOM in point:
        return (
            f"room for {words.count(point[WAITING_ROOM], noun)} to wait" if point[WAITING_ROOM] else "no room to wait"
        )
    if system.capacity:
        return f"room for {words.count(system.capacity, noun)}, counting those in service"
    if BUFFER_BYTES in point:
        return f"room for {words.size(point[BUFFER_BYTES])} of whole packets, counting those in service"
    return "no limit on the queue"


def described(system: System, point: Point, words: Words) -> list[str]:
    link = link_rate(point)
    noun = "packet" if link else "request"
    server = "link" if link else "server"
    servers = (
        f"The {server}s share one line, with" if words.is_solved(SERVERS) else f"{words.count(system.servers, server)},"
    )
    return [
        f"{noun.capitalize()}s arrive {_arrivals(system, words)}.",
        _service(system, link, words),
        f"{servers} {_room(system, point, noun, words)}.",
        patience_in_words(point, noun, words),
    ]
