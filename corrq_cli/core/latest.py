"""Keeping the last thing that was built, since rows that follow each other often need the very same."""

from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Latest(Generic[Value]):
    """A copy that goes to a worker process starts empty."""

    def __init__(self) -> None:
        self._kept: tuple[object, Value] | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Latest, ()

    def get(self, key: object, build: Callable[[], Value]) -> Value:
        """The value for this key, which is built unless the key equals the last one."""
        if self._kept is None or self._kept[0] != key:
            self._kept = None  # The old one may be large.
            self._kept = key, build()
        return self._kept[1]
