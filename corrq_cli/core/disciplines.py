"""Disciplines: whom a free server takes next.

A discipline ranks a flow's messages, given one size or an array of them. The lowest rank goes first, equal ranks go
in order of arrival, and no service is interrupted. The simulators and the textbook baseline need nothing else.
"""

from collections.abc import Callable
from typing import Any, Protocol


class Ranked(Protocol):
    """What a discipline may ask of a flow."""

    @property
    def priority(self) -> float: ...


Discipline = Callable[[Ranked, Any], Any]


def first_come(flow: Ranked, sizes: Any) -> Any:
    return 0 * sizes


def shortest_first(flow: Ranked, sizes: Any) -> Any:
    return sizes


def by_priority(flow: Ranked, sizes: Any) -> Any:
    return 0 * sizes - flow.priority


ONE_FLOW_DISCIPLINES: dict[str, Discipline] = {"fifo": first_come, "spt": shortest_first}
DISCIPLINES = ONE_FLOW_DISCIPLINES | {"priority": by_priority}
