"""The plain event engine: any stations, and any routes among them. It works on flat arrays, so that it can be compiled.

A message is its index in `Messages`. Its `state` says what its `time` is:

    COMING   it enters then. These come last in the arrays, in order of time.
    PAUSED   it enters so long after the message that it follows has gone. That is how a source reacts to the service.
    DUE      the message that it follows has gone, and it enters then
    WAITING  it reached its station then, and has not been chosen yet
    LEAVING  it leaves its station then
    GONE     it has left its last station, was lost, or gave up

A hop is one class of traffic at one station, and a route is a run of hops. Of two things at the same time, the lower
serial number is the older. The messages that are at a station come first, in the order of those numbers.
"""

import math
from heapq import heapify, heappop, heappush, heapreplace
from typing import NamedTuple

from corrq_cli.core.loops import loop
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.station.round_robin import NOBODY, Rounds, join, take_turn

COMING, PAUSED, DUE, WAITING, LEAVING, GONE = range(6)
LOST, GAVE_UP = math.nan, math.inf
"""The waits that are logged for these fates."""


class Messages(NamedTuple):
    """Arrays with an entry for each message."""

    times: Array
    states: Array
    hops: Array
    serials: Array
    waited: Array
    """On its route so far."""
    sizes: Array
    patiences: Array
    """At each impatient station. It may be empty if there is none."""
    followers: Array
    """The PAUSED message that follows each, or NOBODY. It may be empty if none does."""


class Hops(NamedTuple):
    """Arrays with an entry for each hop."""

    stations: Array
    is_last: Array
    """Whether a route ends there."""
    is_whole: Array
    """Whether its services are whole numbers but for rounding."""
    ranks: Array
    """What its priority adds to a message's rank."""
    most_messages: Array
    most_size: Array
    served: Array
    log_ends: Array
    """Each hop has its own part of the log, and this is where that goes on."""


class Stations(NamedTuple):
    """Arrays with an entry for each station."""

    speeds: Array
    chooses: Array
    """False where a message can be given its server as it arrives."""
    is_impatient: Array
    rank_of_size: Array
    rank_of_arrival: Array
    most_messages: Array
    most_size: Array
    choice_times: Array
    """When it is about to choose, or infinity."""
    choice_serials: Array
    first_servers: Array
    """Its servers are those of `free_times` from this one to the next station's."""
    free_times: Array


class Log(NamedTuple):
    """An entry for each start of a service, each loss and each message that gives up."""

    messages: Array
    waits: Array
    totals: Array


@loop(
    *("messages.times", "messages.states", "messages.hops", "messages.serials", "messages.waited"),
    *("hops.served", "hops.log_ends", "stations.choice_times", "stations.choice_serials", "stations.free_times"),
    *("rounds.credits", "rounds.tickets", "log.messages", "log.waits", "log.totals"),
)
def run_events(
    messages: Messages, hops: Hops, stations: Stations, rounds: Rounds, log: Log, serial: int, end: float, tie: float
) -> int:
    """Run until just before `end`, and return the last serial number. Times within `tie` coincide."""
    times, states, hop_of, serials, waited, sizes, patiences, followers = messages
    station_of, is_last, is_whole, hop_ranks, own_messages, own_size, served, log_ends = hops
    speeds, chooses, is_impatient, rank_of_size, rank_of_arrival, most_messages, most_size = stations[:7]
    choice_times, choice_serials, first_servers, free_times = stations[7:]
    quanta, credits, tickets = rounds
    logged_messages, logged_waits, logged_totals = log
    count, every = len(times), range(len(speeds))

    # An event is a time, a kind, a serial and a message. The kind is the hop that the message leaves or is DUE at,
    # or ~station for a choice, or this for a message whose patience ends.
    patience_ends = ~len(speeds)
    events = [(0.0, 0, 0, 0)][:0]
    # Heaps for each station. The top of its servers is in `free_times` too, which is all that a lone server needs.
    waiting = [[(0.0, 0, 0, 0)][:0] for _ in every]
    departures = [[(0.0, 0.0, 0)][:0] for _ in every]
    free = [[free_times[k] for k in range(first_servers[station], first_servers[station + 1])] for station in every]
    queued, held = [0 for _ in every], [0.0 for _ in every]
    own_present, own_held = [0 for _ in station_of], [0.0 for _ in station_of]
    is_limited = [min(most_messages[station], most_size[station]) < math.inf for station in every]
    for hop, station in enumerate(station_of):
        is_limited[station] |= min(own_messages[hop], own_size[hop]) < math.inf
    lasts, behind = [NOBODY] * len(station_of), [NOBODY] * (count if max(quanta) > 0 else 0)

    def count_in(hop: int, size: float, number: int) -> None:
        """Count one more message of this size as present, or with a number of -1, one fewer."""
        held[station_of[hop]] += number * size
        own_present[hop] += number
        own_held[hop] += number * size

    def has_space(hop: int, size: float, time: float) -> bool:
        """Whether a message that comes now is admitted."""
        station = station_of[hop]
        leaving = departures[station]
        while len(leaving) > 0 and leaving[0][0] <= time + tie:
            _, its_size, its_hop = heappop(leaving)
            count_in(its_hop, its_size, -1)
        present = len(leaving) + queued[station]
        if present == 0:
            held[station] = 0.0
        return bool(
            present < most_messages[station]
            and own_present[hop] < own_messages[hop]
            and held[station] + size <= most_size[station]
            and own_held[hop] + size <= own_size[hop]
        )

    def record(message: int, hop: int, wait: float) -> None:
        """Write a message's fate at a hop in the log."""
        k = log_ends[hop]
        logged_messages[k], logged_waits[k], logged_totals[k] = message, wait, waited[message]
        log_ends[hop] = k + 1

    def finish(message: int, time: float) -> None:
        """Let a message go, and the one that follows it come."""
        states[message] = GONE
        if len(followers) > 0 and followers[message] != NOBODY:
            follower = followers[message]
            states[follower], times[follower] = DUE, time + times[follower]
            heappush(events, (times[follower], hop_of[follower], serials[message], follower))

    def offer(message: int, hop: int) -> None:
        """Put a message among those from which its station chooses."""
        station = station_of[hop]
        rank = hop_ranks[hop] + rank_of_size[station] * sizes[message] + rank_of_arrival[station] * times[message]
        heappush(waiting[station], (rank, tickets[hop], serials[message], message))

    def enqueue(message: int, hop: int) -> None:
        """Let a WAITING message join its line."""
        queued[station_of[hop]] += 1
        if quanta[hop] == 0 or join(message, hop, lasts, behind, quanta, credits, tickets):
            offer(message, hop)
        if is_impatient[station_of[hop]]:
            heappush(events, (times[message] + patiences[message] - 2 * tie, patience_ends, serials[message], message))

    def plan_a_choice(station: int, time: float, serial: int) -> None:
        """The station chooses just after all that ties with the moment at which it has a free server."""
        choice_times[station], choice_serials[station] = max(free_times[first_servers[station]], time) + 2 * tie, serial
        heappush(events, (choice_times[station], ~station, serial, 0))

    def choose(station: int) -> int:
        """Take the best message out of a station's queue. Those that have given up are passed over."""
        chosen = NOBODY
        while chosen == NOBODY and len(waiting[station]) > 0:
            message = heappop(waiting[station])[3]
            hop, first, is_there = hop_of[message], NOBODY, states[message] == WAITING
            if quanta[hop] > 0:
                first = take_turn(message, hop, sizes[message] * is_there, lasts, behind, quanta, credits, tickets)
            if first != NOBODY:
                offer(first, hop)
            if is_there and first != message:
                chosen = message
        return chosen

    def serve(message: int, hop: int, arrival: float, serial: int) -> None:
        """Give a message the first server that falls free."""
        station = station_of[hop]
        first = first_servers[station]
        wait = free_times[first] - arrival if free_times[first] > arrival + tie else 0.0
        service = sizes[message] / speeds[station]
        departure = arrival + wait + (float(round(service)) if is_whole[hop] else service)
        if first_servers[station + 1] == first + 1:
            free_times[first] = departure
        else:
            heapreplace(free[station], departure)
            free_times[first] = free[station][0]
        waited[message] += wait
        states[message], times[message], serials[message] = LEAVING, departure, serial
        record(message, hop, wait)
        if is_last[hop] and departure < end:
            # Nothing happens at this departure, so it need not wait its turn among the events.
            served[hop] += 1
            finish(message, departure)
        else:
            heappush(events, (departure, hop, serial, message))
        if is_limited[station]:
            heappush(departures[station], (departure, sizes[message], hop))
        if queued[station] > 0:
            plan_a_choice(station, arrival + wait, serial)

    def arrive(message: int, hop: int, time: float, serial: int) -> None:
        """A message reaches a station."""
        station, hop_of[message] = station_of[hop], hop
        if is_limited[station] and not has_space(hop, sizes[message], time):
            record(message, hop, LOST)
            finish(message, time)
        else:
            if is_limited[station]:
                count_in(hop, sizes[message], 1)
            if chooses[station]:
                states[message], times[message], serials[message] = WAITING, time, serial
                enqueue(message, hop)
                if choice_times[station] == math.inf:
                    plan_a_choice(station, time, serial)
            else:
                serve(message, hop, time, serial)

    def lose_patience(message: int, time: float) -> None:
        """A message gives up. If a server falls free at that very moment, the station chooses first."""
        hop, deadline = hop_of[message], times[message] + patiences[message]
        if time < deadline and choice_times[station_of[hop]] <= deadline + 3 * tie:
            heappush(events, (deadline + 4 * tie, patience_ends, serials[message], message))
        else:
            queued[station_of[hop]] -= 1
            count_in(hop, sizes[message], -1)
            record(message, hop, GAVE_UP)
            finish(message, deadline)

    # Take up what the last call left.
    coming = 0
    while coming < count and states[coming] != COMING:
        hop, state = hop_of[coming], states[coming]
        if state in (WAITING, LEAVING):
            count_in(hop, sizes[coming], 1)
        if state == WAITING:
            enqueue(coming, hop)
        elif state != PAUSED:
            heappush(events, (times[coming], hop, serials[coming], coming))
        if state == LEAVING and is_limited[station_of[hop]]:
            heappush(departures[station_of[hop]], (times[coming], sizes[coming], hop))
        coming += 1
    for station in every:
        if choice_times[station] < math.inf:
            events.append((choice_times[station], ~station, choice_serials[station], 0))
    heapify(events)

    while coming < count or (len(events) > 0 and events[0][0] < end):
        serial += 1
        # Of two arrivals that tie, the earlier hop's goes first.
        if coming < count and not (
            len(events) > 0
            and events[0][0] < end
            and events[0][0] < times[coming] + (tie if 0 <= events[0][1] < hop_of[coming] else -tie)
        ):
            arrive(coming, hop_of[coming], times[coming], serial)
            coming += 1
            continue
        time, kind, its_serial, message = heappop(events)
        if kind == patience_ends:
            if states[message] == WAITING and serials[message] == its_serial:
                lose_patience(message, time)
        elif kind < 0:
            choice_times[~kind], message = math.inf, choose(~kind)
            if message != NOBODY:
                queued[~kind] -= 1
                serve(message, hop_of[message], times[message], serial)
        elif states[message] == DUE:
            arrive(message, kind, time, serial)
        else:
            served[kind] += 1
            if is_last[kind]:
                finish(message, time)
            else:
                arrive(message, kind + 1, time, serial)

    for station in every:
        for k, time in enumerate(free[station][1:], 1):
            free_times[first_servers[station] + k] = time
    return serial
