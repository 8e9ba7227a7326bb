"""One line in order of arrival, whose servers come and go.

Its clock counts service, so that the pace is always 1. A request's fate is settled as it comes, since those who come
later cannot change it. Where the servers stay the same, the tests hold this loop to the event engine.
"""

import math
from heapq import heapify, heappop, heappush, heapreplace
from typing import NamedTuple

from corrq_cli.core.loops import for_loops_with_lists, loop
from corrq_cli.numerics.special import Array


class Requests(NamedTuple):
    """The requests of several replications, one replication after another and each in order of time."""

    times: Array
    works: Array
    deadlines: Array
    """When each gives up."""
    starts: Array
    """Written: when each begins its service; infinity if it gives up, and NaN if it is lost."""


class Changes(NamedTuple):
    """When the servers change, and to how many. The first is at the start, and the last at infinity."""

    times: Array
    servers: Array
    picks: Array
    """A uniform random number for each server that leaves, in each replication."""
    free_times: Array
    """Written: when each of those will be free."""


@for_loops_with_lists
def _change_servers(free: list[float], changes: Changes, change: int, picked: int) -> int:
    """Make one change in the heap of the times at which servers are free. Gives how many picks are then used up."""
    free.sort()
    while len(free) - 1 > changes.servers[change]:
        changes.free_times[picked] = free.pop(int(changes.picks[picked] * (len(free) - 1)))
        picked += 1
    while len(free) - 1 < changes.servers[change]:
        free.append(changes.times[change])
    heapify(free)
    return picked


@loop("requests.starts", "changes.free_times")
def run_shifts(requests: Requests, changes: Changes, ends: Array, present: int, places: float) -> None:
    """Run each replication, with so many places to wait.

    Its requests end at its entry in `ends`, and its first so many are `present` at the start.
    """
    times, works, deadlines, starts = requests
    first = picked = 0
    last_change = len(changes.times) - 1
    for end in ends:
        # An entry that never comes keeps each heap from being empty.
        free = [math.inf]
        leaving_the_line = [math.inf]
        change = 0
        for k in range(first, end):
            now = times[k]
            while leaving_the_line[0] <= now:
                heappop(leaving_the_line)
            is_full = len(leaving_the_line) > places and k >= first + present
            gives_up = now if is_full else deadlines[k]
            while change < last_change and changes.times[change] <= min(max(now, free[0]), gives_up):
                picked = _change_servers(free, changes, change, picked)
                change += 1
            start = max(now, free[0])
            if start <= gives_up and start < math.inf:
                heapreplace(free, start + works[k])
                starts[k] = start
            else:
                starts[k] = math.nan if is_full else math.inf
            if places < math.inf and not is_full:
                heappush(leaving_the_line, min(start, gives_up))
        for later in range(change, last_change):
            picked = _change_servers(free, changes, later, picked)
        first = end
