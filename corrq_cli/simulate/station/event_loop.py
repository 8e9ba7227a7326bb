"""The plain event engine: any stations, and any routes among them. It works on flat arrays, so that it can be compiled.

A message is its index in `Messages`. Its `state` says what its `time` is:

    COMING   it enters then; or with users, as `thinking` says. These come last in the arrays, in order.
    WAITING  it reached its station then, and has not been chosen yet
    LEAVING  it leaves its station then
    RUNNING  it is on shared cores, and between two calls has so much service left
    GONE     it left its last station then, was lost, or gave up

A hop is one class of traffic at one station, and a route is a run of hops. Of two things at the same time, the lower
serial number is the older. The messages that are at a station come first, in the order of those numbers.

Users, a balancer and shared cores belong to the engine as a whole, and each has its rules in a module of its own.
"""

import math
from heapq import heapify, heappop, heappush, heapreplace
from typing import NamedTuple

from corrq_cli.core.loops import filled, loop
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.station.dealing import Dealer, deal
from corrq_cli.simulate.station.round_robin import NOBODY, Rounds, join, take_turn
from corrq_cli.simulate.station.sharing import run_until, time_of_showing
from corrq_cli.simulate.station.thinking import Thinkers, answer, send, time_of_sending

COMING, WAITING, LEAVING, RUNNING, GONE = range(5)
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
    entered: Array
    """Written: when it entered. It may be empty, unless there are users or a balancer."""
    draws: Array
    """A uniform random number, if there is a balancer."""
    batches: Array
    """The number of its batch, if there are users."""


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
    threads: Array
    """With shared cores, the most that it has in service. It then needs no servers."""
    cores: float
    """Those that all the stations share; infinity if they share none."""


class Log(NamedTuple):
    """An entry for each start of a service, each loss and each message that gives up."""

    messages: Array
    waits: Array
    totals: Array


@loop(
    *("messages.times", "messages.states", "messages.hops", "messages.serials", "messages.waited"),
    *("hops.served", "hops.log_ends", "stations.choice_times", "stations.choice_serials", "stations.free_times"),
    *("rounds.credits", "rounds.tickets", "log.messages", "log.waits", "log.totals"),
    *("messages.entered", "dealer.turn", "users.state"),
)
def run_events(
    messages: Messages,
    hops: Hops,
    stations: Stations,
    rounds: Rounds,
    dealer: Dealer,
    users: Thinkers,
    log: Log,
    serial: int,
    end: float,
    tie: float,
) -> int:
    """Run until just before `end`, and return the last serial number. Times within `tie` coincide.

    With users the end is when the last message enters.
    """
    times, states, hop_of, serials, waited, sizes, patiences, entered, draws, batches = messages
    station_of, is_last, is_whole, hop_ranks, own_messages, own_size, served, log_ends = hops
    speeds, chooses, is_impatient, rank_of_size, rank_of_arrival, most_messages, most_size = stations[:7]
    choice_times, choice_serials, first_servers, free_times, threads, cores = stations[7:]
    quanta, credits, tickets = rounds
    logged_messages, logged_waits, logged_totals = log
    count, every = len(times), range(len(speeds))
    has_users, is_shared = len(users.state) > 0, cores < math.inf

    # An event is a time, a kind, a serial and a message. The kind is the hop that the message leaves, or ~station for
    # a choice, or one of these two.
    patience_ends, running_ends = ~len(speeds), ~len(speeds) - 1
    events = [(0.0, 0, 0, 0)][:0]
    # The heap of those that are counted as present until they leave; and that of those on the cores, by their ends.
    departures, running, clock = [(0.0, 0.0, 0)][:0], [(0.0, 0)][:0], filled(2, 0.0)
    # Each change on the cores has a number, and only the end that was planned at the latest one still holds.
    changes, idle = filled(1, 0), [threads[station] for station in every]
    # Heaps for each station. The top of its servers is in `free_times` too, which is all that a lone server needs.
    waiting = [[(0.0, 0, 0, 0)][:0] for _ in every]
    free = [[free_times[k] for k in range(first_servers[station], first_servers[station + 1])] for station in every]
    queued, present, held = filled(len(speeds), 0), filled(len(speeds), 0), filled(len(speeds), 0.0)
    own_present, own_held = filled(len(station_of), 0), filled(len(station_of), 0.0)
    is_counted = [min(most_messages[station], most_size[station]) < math.inf or dealer.lines > 1 for station in every]
    for hop, station in enumerate(station_of):
        is_counted[station] |= min(own_messages[hop], own_size[hop]) < math.inf
    lasts, behind = filled(len(station_of), NOBODY), filled(count if max(quanta) > 0 else 0, NOBODY)

    def count_in(hop: int, size: float, number: int) -> None:
        """Count one more message of this size as present, or with a number of -1, one fewer."""
        present[station_of[hop]] += number
        held[station_of[hop]] += number * size
        own_present[hop] += number
        own_held[hop] += number * size

    def count_out(time: float) -> None:
        """Stop counting those that have left by now."""
        while len(departures) > 0 and departures[0][0] <= time + tie:
            _, size, hop = heappop(departures)
            count_in(hop, size, -1)

    def has_space(hop: int, size: float, time: float) -> bool:
        """Whether a message that comes now is admitted."""
        station = station_of[hop]
        count_out(time)
        if present[station] == 0:
            held[station] = 0.0
        return bool(
            present[station] < most_messages[station]
            and own_present[hop] < own_messages[hop]
            and held[station] + size <= most_size[station]
            and own_held[hop] + size <= own_size[hop]
        )

    def record(message: int, hop: int, wait: float) -> None:
        """Write a message's fate at a hop in the log."""
        part = hop if dealer.lines == 1 else 0
        k = log_ends[part]
        logged_messages[k], logged_waits[k], logged_totals[k] = message, wait, waited[message]
        log_ends[part] = k + 1

    def finish(message: int, time: float) -> None:
        """Let a message go."""
        states[message], times[message] = GONE, time
        if has_users:
            answer(users, batches[message], time)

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
        if is_last[hop] and departure < end and not has_users:
            # Nothing happens at this departure, so it need not wait its turn among the events.
            served[hop] += 1
            finish(message, departure)
        else:
            heappush(events, (departure, hop, serial, message))
        if is_counted[station]:
            heappush(departures, (departure, sizes[message], hop))
        if queued[station] > 0:
            plan_a_choice(station, arrival + wait, serial)

    def plan_an_end() -> None:
        """The next end on the cores comes just before all that ties with it."""
        changes[0] += 1
        if len(running) > 0:
            time = time_of_showing(clock, len(running), cores, running[0][0])
            heappush(events, (time - 2 * tie, running_ends, changes[0], 0))

    def start_running(message: int, hop: int, arrival: float, time: float, serial: int) -> None:
        """Give a message a thread, and its share of the cores."""
        station, wait = station_of[hop], time - arrival if time > arrival + tie else 0.0
        heappush(running, (run_until(clock, len(running), cores, time) + sizes[message] / speeds[station], message))
        idle[station] -= 1
        waited[message] += wait
        states[message], serials[message] = RUNNING, serial
        record(message, hop, wait)
        plan_an_end()
        if queued[station] > 0 and idle[station] > 0:
            plan_a_choice(station, time, serial)

    def stop_running(time: float, serial: int) -> None:
        """The message with the least service left ends, and its route with it."""
        run_until(clock, len(running), cores, time)
        message = heappop(running)[1]
        hop, station = hop_of[message], station_of[hop_of[message]]
        idle[station] += 1
        served[hop] += 1
        count_in(hop, sizes[message], -1)
        finish(message, time)
        plan_an_end()
        if queued[station] > 0 and choice_times[station] == math.inf:
            plan_a_choice(station, time, serial)

    def arrive(message: int, hop: int, time: float, serial: int) -> bool:
        """A message reaches a station. Says whether it is to be given a server or a thread at once."""
        station, times[message] = station_of[hop], time
        is_admitted = not is_counted[station] or has_space(hop, sizes[message], time)
        must_wait = chooses[station] or (is_shared and (idle[station] == 0 or queued[station] > 0))
        if not is_admitted:
            record(message, hop, LOST)
            finish(message, time)
        elif is_counted[station]:
            count_in(hop, sizes[message], 1)
        if is_admitted and must_wait:
            states[message], serials[message] = WAITING, serial
            enqueue(message, hop)
            if choice_times[station] == math.inf and idle[station] > 0:
                plan_a_choice(station, time, serial)
        return is_admitted and not must_wait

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

    def is_first_of_a_batch(message: int) -> bool:
        """Whether a user has to finish thinking before this message comes."""
        return bool(message == 0 or batches[message] != batches[message - 1])

    def time_of_a_user(message: int) -> float:
        """When the users' next message enters, as things stand."""
        return time_of_sending(users, times[message]) if is_first_of_a_batch(message) else float(entered[message - 1])

    def enter(message: int, time: float) -> None:
        """A message is about to reach its first station, or the one that a balancer picks."""
        entered[message] = time
        if has_users and is_first_of_a_batch(message):
            send(users, time)
        if dealer.lines > 1:
            count_out(time)
            hop_of[message] = deal(dealer, present, draws[message])

    # Take up what the last call left.
    coming = 0
    while coming < count and states[coming] != COMING:
        hop, state = hop_of[coming], states[coming]
        count_in(hop, sizes[coming], 1)
        if state == WAITING:
            enqueue(coming, hop)
        elif state == RUNNING:
            heappush(running, (times[coming], coming))
            idle[station_of[hop]] -= 1
        else:
            heappush(events, (times[coming], hop, serials[coming], coming))
        if state == LEAVING and is_counted[station_of[hop]]:
            heappush(departures, (times[coming], sizes[coming], hop))
        coming += 1
    for station in every:
        if choice_times[station] < math.inf:
            events.append((choice_times[station], ~station, choice_serials[station], 0))
    heapify(events)
    plan_an_end()

    # Each of the longer steps is called from one place alone, since the compiler copies it to every call.
    while coming < count or (len(events) > 0 and events[0][0] < end):
        serial += 1
        arriving = starting = NOBODY
        time = math.inf if coming == count else time_of_a_user(coming) if has_users else times[coming]
        # Of two arrivals that tie, the earlier hop's goes first.
        if coming < count and not (
            len(events) > 0
            and events[0][0] < end
            and events[0][0] < time + (tie if 0 <= events[0][1] < hop_of[coming] else -tie)
        ):
            arriving, coming = coming, coming + 1
            if len(entered) > 0:
                enter(arriving, time)
            if has_users and coming == count:
                end = time - tie
        else:
            time, kind, its_serial, message = heappop(events)
            if kind == patience_ends:
                if states[message] == WAITING and serials[message] == its_serial:
                    lose_patience(message, time)
            elif kind == running_ends:
                if its_serial == changes[0]:
                    stop_running(time + 2 * tie, serial)
            elif kind < 0:
                choice_times[~kind], starting, time = math.inf, choose(~kind), time - 2 * tie
                queued[~kind] -= starting != NOBODY
            else:
                served[kind] += 1
                if is_last[kind]:
                    finish(message, time)
                else:
                    arriving, hop_of[message] = message, kind + 1
        if arriving != NOBODY and arrive(arriving, hop_of[arriving], time, serial):
            starting = arriving
        if starting != NOBODY and is_shared:
            start_running(starting, hop_of[starting], times[starting], time, serial)
        elif starting != NOBODY:
            serve(starting, hop_of[starting], times[starting], serial)

    for ending, message in running:
        times[message] = ending - run_until(clock, len(running), cores, end + tie)
    for station in every:
        for k, time in enumerate(free[station][1:], 1):
            free_times[first_servers[station] + k] = time
    return serial
