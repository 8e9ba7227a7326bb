"""Loops that numpy cannot do. Each is one plain function, which Python runs on lists, or numba on arrays.

numba is the extra `fast`. Loading it takes about half a second, so a loop is compiled only when that will be repaid.
The results are the same to the last bit, which is why the choice may depend on the clock. CORRQ_FAST=1 in the
environment always compiles, and CORRQ_FAST=0 never does.

A loop may use what both understand: numbers, indexing, `math`, local lists and functions, `heapq`, `bisect_right`,
`filled`, and functions that are marked `for_loops`.
"""

import inspect
import os
import pickle
import time
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numpy as np

from corrq_cli import progress

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
Item = TypeVar("Item", int, float)

WORTH_COMPILING, WORTH_MENTIONING = 0.5, 4.0
"""Seconds in Python's loops: spent and foreseen; and spent."""
FEWEST_TIMED = 1000
"""Steps. The time of a shorter call is mostly that of the call itself."""
ADVICE = "this run would be several times faster with the extra 'fast': in corrq's folder, pip install '.[fast]'"
CACHE_FAILURES = (EOFError, pickle.UnpicklingError, OSError)
"""What numba raises when its files of machine code are empty, damaged or cannot be written."""

_seconds_in_python = 0.0
_unregistered: list[tuple[Callable[..., Any], bool]] = []
"""The functions for loops that numba has yet to be told of, and whether each takes a list."""


def filled(count: int, value: Item) -> list[Item]:
    """A list of one value, for a loop. Compiled it is an array, which numba indexes and passes on far sooner."""
    return [value] * count


@cache
def _compiler() -> Callable[[Callable[..., Any], bool], Callable[..., Any]] | None:
    """None without numba, or with one that does not suit this numpy."""
    try:
        import numba
        from numba.extending import overload, register_jitable
    except ImportError:
        return None

    def on_an_array(a: Any, x: Any, lo: Any, hi: Any) -> Any:
        def search(a: Any, x: Any, lo: Any, hi: Any) -> Any:
            return lo + np.searchsorted(a[lo:hi], x, side="right")

        return search

    def as_an_array(count: Any, value: Any) -> Any:
        def full(count: Any, value: Any) -> Any:
            return np.full(count, value)

        return full

    overload(bisect_right)(on_an_array)
    overload(filled)(as_an_array)

    def compile_(function: Callable[..., Any], is_cached: bool) -> Any:
        while _unregistered:
            helper, takes_a_list = _unregistered.pop()
            register_jitable(_nrt=takes_a_list)(helper)
        try:
            return numba.njit(cache=is_cached, error_model="numpy")(function)
        except RuntimeError:
            # There is no folder in which it may keep the machine code.
            return numba.njit(error_model="numpy")(function)

    return compile_


def advice() -> list[str]:
    """What to tell a user whose run has been slow for want of numba."""
    is_slow = _seconds_in_python > WORTH_MENTIONING and os.environ.get("CORRQ_FAST") != "0"
    return [ADVICE] if is_slow and _compiler() is None else []


def _as_lists(argument: Any) -> Any:
    """An argument with each of its arrays as a list, which Python indexes far sooner."""
    if isinstance(argument, tuple):
        return type(argument)(*map(_as_lists, argument))
    return argument.tolist() if isinstance(argument, np.ndarray) else argument


class Loop(Generic[Parameters, Result]):
    """Call it by position, with plain numbers, flat arrays and named tuples of those.

    The first array has an entry for each step.
    """

    def __init__(self, function: Callable[Parameters, Result], writes: tuple[str, ...]) -> None:
        names = list(inspect.signature(function).parameters)
        self._function: Callable[..., Result] = function
        self._written = [(names.index(name), field) for name, _, field in (one.partition(".") for one in writes)]
        self._compiled: Callable[..., Result] | None = None
        self._seconds_a_step = 0.0

    @property
    def is_compiled(self) -> bool:
        return self._compiled is not None

    def _should_compile(self) -> bool:
        if (forced := os.environ.get("CORRQ_FAST")) in ("0", "1"):
            return forced == "1"
        foreseen = self._seconds_a_step * progress.steps_left()
        return self.is_compiled or _seconds_in_python + foreseen > WORTH_COMPILING

    def _in_python(self, arguments: tuple[Any, ...]) -> Result:
        global _seconds_in_python
        start = time.perf_counter()
        lists = list(map(_as_lists, arguments))
        result = self._function(*lists)
        for place, field in self._written:
            array, written = (getattr(own[place], field) if field else own[place] for own in (arguments, lists))
            array[:] = written
        seconds = time.perf_counter() - start
        _seconds_in_python += seconds
        self._seconds_a_step = seconds / max(
            len(lists[0][0] if isinstance(lists[0], tuple) else lists[0]), FEWEST_TIMED
        )
        return result

    def __call__(self, *arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        assert not keywords
        if self._should_compile() and (compile_ := _compiler()):
            self._compiled = self._compiled or compile_(self._function, True)
            try:
                return self._compiled(*arguments)
            except CACHE_FAILURES:
                # They come before the loop has begun. Forgetting the cache lets the next run fill it again.
                with suppress(OSError):
                    cast(Any, self._compiled).recompile()
                self._compiled = compile_(self._function, False)
                return self._compiled(*arguments)
        return self._in_python(arguments)


def loop(*writes: str) -> Callable[[Callable[Parameters, Result]], Loop[Parameters, Result]]:
    """A decorator that makes a function a `Loop`. `writes` names the arguments, or their fields, that it changes."""
    return lambda function: Loop(function, writes)


def for_loops(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """A decorator for a plain function that loops call, so that it is compiled with them.

    It may take numbers, the loop's own arguments and what is `filled`. Then numba need not count references to those,
    which would take most of the loop's time.
    """
    _unregistered.append((function, False))
    return function


def for_loops_with_lists(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """A decorator for a plain function that loops call, and that takes or makes lists of any kind."""
    _unregistered.append((function, True))
    return function
