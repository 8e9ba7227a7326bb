"""How far long work has come. Whoever works says so here, and `output.progress` shows it if anyone is watching."""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")


@dataclass(eq=False)
class Task:
    title: str
    total: float | None
    """None if it cannot be known."""
    unit: str = ""
    """What is counted, if the counts mean something to the user."""
    done: float = 0.0
    is_loop: bool = False
    """Whether it counts the steps of a loop over packets or the like."""
    watch: Callable[[], float] | None = None
    """Gives `done`, for work that has no loop in which to keep that up to date. It is called from another thread."""
    start: float = field(default_factory=time.monotonic)


under_way: list[Task] = []
"""The outermost first."""


@contextmanager
def task(title: str, total: float | None, unit: str = "", is_loop: bool = False) -> Iterator[Task]:
    """A piece of work, whose `done` the caller keeps up to date."""
    under_way.append(current := Task(title, total, unit, is_loop=is_loop))
    try:
        yield current
    finally:
        under_way.remove(current)


def steps_left() -> float:
    """Of the loops that are under way."""
    return sum(task.total - task.done for task in under_way if task.is_loop and task.total)


def each(title: str, items: Collection[Item]) -> Iterator[Item]:
    """The items, as a task that is done when they are, or when the loop over them is left."""
    with task(title, len(items)) as current:
        for item in items:
            yield item
            current.done += 1


def series_blocks(terms: int, size: int) -> Iterator[slice]:
    """The terms of a series in blocks of this size, as a task."""
    return (slice(start, start + size) for start in each("a series", range(0, terms, size)))
