"""The loop of the event engine, on flat arrays so that it can be compiled.

A message is its index in the arrays that describe messages. Its `state` says what its `time` is:

    COMING   it enters the network then. These come last in the arrays, in order of time.
    WAITING  it reached its node then, and the node has not chosen it yet
    LEAVING  it leaves its node then
    GONE     it has left the network, or was lost

Its `hop` is an index into the hops of all flows. Of two things at the same time, the lower serial number is the older.
The messages that are in the network come first, in the order of those numbers.
"""

import math
from heapq import heapify, heappop, heappush, heapreplace

from corrq_cli.core.loops import loop
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.round_robin import NOBODY, join, take_turn

COMING, WAITING, LEAVING, GONE = range(4)


@loop(
    "times",
    "states",
    "hops",
    "serials",
    "waited",
    "credits",
    "tickets",
    "free_times",
    "choice_times",
    "choice_serials",
    "served",
    "log_ends",
    "logged_sizes",
    "logged_waits",
    "logged_totals",
)
def run_events(
    # For each message.
    times: Array,
    states: Array,
    hops: Array,
    serials: Array,
    waited: Array,
    sizes: Array,
    first_ranks: Array,
    # The rank of a message at a hop is ranks[first_ranks[message] + hop].
    ranks: Array,
    # For each hop.
    nodes: Array,
    is_last: Array,
    is_whole: Array,
    own_messages: Array,
    own_bytes: Array,
    served: Array,
    # Each hop has its own part of the log, and this is where that goes on.
    log_ends: Array,
    quanta: Array,
    credits: Array,
    tickets: Array,
    # For each node. Its servers are those of `free_times` from its `first_servers` to the next node's.
    speeds: Array,
    is_ranked: Array,
    most_messages: Array,
    most_bytes: Array,
    choice_times: Array,
    choice_serials: Array,
    first_servers: Array,
    free_times: Array,
    # For each start of a service, and each loss, which has the wait NaN.
    logged_sizes: Array,
    logged_waits: Array,
    logged_totals: Array,
    serial: int,
    end: float,
    tie: float,
) -> int:
    """Run until just before `end`. Returns the last serial number.

    A node that is about to choose has the time of that in `choice_times`, and any other has infinity.
    """
    count, every_node = len(times), range(len(speeds))
    # Heaps. An event is a time, the hop that a message leaves or else ~node that chooses, a serial and the message.
    events = [(0.0, 0, 0, 0)][:0]
    waiting = [[(0.0, 0, 0, 0)][:0] for _ in every_node]
    departures = [[(0.0, 0.0, 0)][:0] for _ in every_node]
    # The top of each heap of servers is kept in `free_times` too, which is all that a lone server needs.
    free = [[free_times[k] for k in range(first_servers[node], first_servers[node + 1])] for node in every_node]
    held, queued = [0.0 for _ in every_node], [0 for _ in every_node]
    is_limited = [min(most_messages[node], most_bytes[node]) < math.inf for node in every_node]
    own_present, own_held = [0 for _ in nodes], [0.0 for _ in nodes]
    for hop, node in enumerate(nodes):
        is_limited[node] |= min(own_messages[hop], own_bytes[hop]) < math.inf
    lasts, behind = [NOBODY] * len(nodes), [NOBODY] * (count if max(quanta) > 0 else 0)

    coming = 0
    while coming < count and states[coming] != COMING:
        hop = hops[coming]
        held[nodes[hop]] += sizes[coming]
        own_present[hop], own_held[hop] = own_present[hop] + 1, own_held[hop] + sizes[coming]
        if states[coming] == WAITING:
            queued[nodes[hop]] += 1
            if quanta[hop] == 0 or join(coming, hop, lasts, behind, quanta, credits, tickets):
                heappush(waiting[nodes[hop]], (ranks[first_ranks[coming] + hop], tickets[hop], serials[coming], coming))
        else:
            events.append((times[coming], hop, serials[coming], coming))
            if is_limited[nodes[hop]]:
                heappush(departures[nodes[hop]], (times[coming], sizes[coming], hop))
        coming += 1
    for node in every_node:
        if choice_times[node] < math.inf:
            events.append((choice_times[node], ~node, choice_serials[node], 0))
    heapify(events)

    while True:
        # The next arrival at a node, or the next choice. Of two arrivals that tie, the earlier flow's goes first.
        is_inside = len(events) > 0 and events[0][0] < end
        if is_inside and coming < count:
            is_inside = events[0][0] < times[coming] + (tie if 0 <= events[0][1] < hops[coming] else -tie)
        if is_inside:
            time, hop, _, message = heappop(events)
            if hop >= 0:
                served[hop] += 1
                if is_last[hop]:
                    states[message] = GONE
                    continue
                hop += 1
        elif coming < count:
            time, hop, message = times[coming], hops[coming], coming
            coming += 1
        else:
            break
        serial += 1

        if hop < 0:
            node, is_chosen = ~hop, False
            while not is_chosen:
                message = heappop(waiting[node])[3]
                time, hop, first = times[message], hops[message], NOBODY
                if quanta[hop] > 0:
                    first = take_turn(message, hop, sizes[message], lasts, behind, quanta, credits, tickets)
                if first != NOBODY:
                    heappush(waiting[node], (ranks[first_ranks[first] + hop], tickets[hop], serials[first], first))
                is_chosen = first != message
            queued[node] -= 1
            choice_times[node] = math.inf
        else:
            node = nodes[hop]
            hops[message] = hop
            if is_limited[node]:
                leaving = departures[node]
                while len(leaving) > 0 and leaving[0][0] <= time + tie:
                    _, size, gone = heappop(leaving)
                    held[node] -= size
                    own_present[gone], own_held[gone] = own_present[gone] - 1, own_held[gone] - size
                present = len(leaving) + queued[node]
                if present == 0:
                    held[node] = 0.0
                if (
                    present >= most_messages[node]
                    or own_present[hop] >= own_messages[hop]
                    or held[node] + sizes[message] > most_bytes[node]
                    or own_held[hop] + sizes[message] > own_bytes[hop]
                ):
                    states[message] = GONE
                    k = log_ends[hop]
                    logged_sizes[k], logged_waits[k], logged_totals[k] = sizes[message], math.nan, waited[message]
                    log_ends[hop] += 1
                    continue
                held[node] += sizes[message]
                own_present[hop], own_held[hop] = own_present[hop] + 1, own_held[hop] + sizes[message]
            if is_ranked[node]:
                states[message], times[message], serials[message] = WAITING, time, serial
                queued[node] += 1
                if quanta[hop] == 0 or join(message, hop, lasts, behind, quanta, credits, tickets):
                    heappush(waiting[node], (ranks[first_ranks[message] + hop], tickets[hop], serial, message))
                if choice_times[node] == math.inf:
                    # The node chooses just after all that ties with this moment.
                    choice_times[node] = max(free_times[first_servers[node]], time) + 2 * tie
                    choice_serials[node] = serial
                    heappush(events, (choice_times[node], ~node, serial, 0))
                continue

        # The message is given the first server that falls free.
        first = first_servers[node]
        wait = free_times[first] - time if free_times[first] > time + tie else 0.0
        service = sizes[message] / speeds[node]
        departure = time + wait + (float(round(service)) if is_whole[hop] else service)
        if first_servers[node + 1] == first + 1:
            free_times[first] = departure
        else:
            heapreplace(free[node], departure)
            free_times[first] = free[node][0]
        waited[message] += wait
        states[message], times[message], serials[message] = LEAVING, departure, serial
        k = log_ends[hop]
        logged_sizes[k], logged_waits[k], logged_totals[k] = sizes[message], wait, waited[message]
        log_ends[hop] += 1
        if is_last[hop] and departure < end:
            # Nothing follows from this departure, so it need not wait its turn among the events.
            served[hop] += 1
            states[message] = GONE
        else:
            heappush(events, (departure, hop, serial, message))
        if is_limited[node]:
            heappush(departures[node], (departure, sizes[message], hop))
        if is_ranked[node] and len(waiting[node]) > 0:
            choice_times[node], choice_serials[node] = max(free_times[first], time + wait) + 2 * tie, serial
            heappush(events, (choice_times[node], ~node, serial, 0))

    for node in every_node:
        for k, time in enumerate(free[node][1:], 1):
            free_times[first_servers[node] + k] = time
    return serial
