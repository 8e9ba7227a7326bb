"""Shared cores in the event engine.

All the messages in service run at one speed. So one clock can count the service that each has had, and a message ends
when that shows what it did at the message's start, plus its service time. A `clock` is a list of the real time at which
it was last read, and what it showed then.
"""

from corrq_cli.core.loops import for_loops


@for_loops
def run_until(clock: list[float], running: int, cores: float, time: float) -> float:
    """Bring the clock up to a time, until which so many have been in service. Gives what it shows."""
    clock[1] += (time - clock[0]) * min(cores / max(running, 1), 1.0)
    clock[0] = time
    return clock[1]


@for_loops
def time_of_showing(clock: list[float], running: int, cores: float, shown: float) -> float:
    """When the clock will show so much, if so many stay in service."""
    return clock[0] + max(shown - clock[1], 0.0) * max(running / cores, 1.0)
