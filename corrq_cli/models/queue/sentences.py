"""A queue in plain words."""

from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.points import Point
from corrq_cli.core.sentences import Words
from corrq_cli.core.units import Kind
from corrq_cli.models.buffers import BUFFER, BUFFER_BYTES
from corrq_cli.models.packets import batch_in_words, gaps_in_words, patience_in_words
from corrq_cli.models.queue.interface import ARRIVAL_RATE, CORES, RATE, SERVERS, THINK_TIME, USERS
from corrq_cli.models.queue.systems import link_rate
from corrq_cli.models.shared import BATCH
from corrq_cli.models.staffing import WAITING_ROOM
from corrq_cli.solvers.queue.system import UNLIMITED, System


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
    if WAITING_ROOM in point and system.capacity:
        return (
            f"room for {words.count(point[WAITING_ROOM], noun)} to wait" if point[WAITING_ROOM] else "no room to wait"
        )
    if system.capacity:
        return f"room for {words.count(system.capacity, noun)}, counting those in service"
    if BUFFER_BYTES in point:
        return f"room for {words.size(point[BUFFER_BYTES])} of whole packets, counting those in service"
    return "no limit on the queue"


def _who_sends(system: System, noun: str, words: Words) -> str:
    batch = batch_in_words(system.batch, words).replace("request", noun) if system.batch else f"a {noun}"
    if words.is_solved(BATCH):
        batch = f"several {noun}s"
    if system.users:
        users = "Each user" if words.is_solved(USERS) else words.each_of(system.users.population, "user")
        thinks = (
            "thinks" if words.is_solved(THINK_TIME) else f"thinks for {words.time(system.users.think_time)} on average"
        )
        then = f"{thinks} (exponential)" if system.users.think_time else "sends again at once"
        return f"{users} sends {batch}, waits for {'them all' if system.batch else 'its end'}, and then {then}."
    if system.batch or words.is_solved(BATCH):
        return f"Batches of {batch} arrive {_arrivals(system, words)}."
    return f"{noun.capitalize()}s arrive {_arrivals(system, words)}."


def _who_serves(system: System, server: str, words: Words) -> str:
    """What comes before the words for the room."""
    if system.servers == UNLIMITED:
        return "Each starts at once, with"
    if system.balancer:
        servers = f"Each {server}" if words.is_solved(SERVERS) else words.each_of(system.servers, server)
        return f"{servers} has its own line, with"
    return (
        f"The {server}s share one line, with" if words.is_solved(SERVERS) else f"{words.count(system.servers, server)},"
    )


def described(system: System, point: Point, words: Words) -> list[str]:
    link = link_rate(point)
    noun, server = "packet" if link else "request", "thread" if system.cores else "link" if link else "server"
    cores = "the cores" if words.is_solved(CORES) else words.count(system.cores or 0, "core")
    return [
        _who_sends(system, noun, words),
        _service(system, link, words),
        f"{_who_serves(system, server, words)} {_room(system, point, noun, words)}.",
        f"Those in service share {cores}, and slow down when they outnumber them." if system.cores else "",
        f"A {noun} goes to {system.balancer.words}." if system.balancer else "",
        patience_in_words(point, noun, words),
    ]
