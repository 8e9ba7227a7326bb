"""Disciplines: whom a free server takes next.

A discipline ranks a message by its size, its priority and the time of its arrival, each with a weight. The lowest rank
goes first, equal ranks go in order of arrival, and no service is interrupted. The engines, the textbook baseline, the
options and the sentences need nothing else.
"""

from typing import Any, NamedTuple


class Discipline(NamedTuple):
    name: str
    """What options and files call it."""
    words: str
    """What follows "A node serves"."""
    of_size: float = 0.0
    of_priority: float = 0.0
    of_arrival: float = 0.0

    def rank(self, priority: Any, sizes: Any, times: Any = 0.0) -> Any:
        """The ranks of messages, of which each argument is one value or an array."""
        return self.of_priority * priority + self.of_size * sizes + self.of_arrival * times

    @property
    def keeps_order(self) -> bool:
        return not (self.of_size or self.of_priority or self.of_arrival < 0)


FIRST_COME = Discipline("fifo", "in order of arrival")
SHORTEST_FIRST = Discipline("spt", "shortest first", of_size=1.0)
BY_PRIORITY = Discipline("priority", "the highest priority first", of_priority=-1.0)
LAST_COME = Discipline("lcfs", "the latest arrival first", of_arrival=-1.0)

DISCIPLINES = {discipline.name: discipline for discipline in (FIRST_COME, SHORTEST_FIRST, BY_PRIORITY, LAST_COME)}
ONE_FLOW_DISCIPLINES = {name: discipline for name, discipline in DISCIPLINES.items() if not discipline.of_priority}
