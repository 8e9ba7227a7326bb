"""--where: conditions on the fields of a file's records."""

import ipaddress
import operator
import re
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from corrq_cli.core.errors import InputError
from corrq_cli.core.wording import quoted

_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}
_NUMBER = re.compile(r"[+-]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][+-]?\d{1,3})?")
MOST_COUNTED, MOST_LISTED = 10_000, 6


def _number(text: str) -> Decimal | None:
    return Decimal(text) if _NUMBER.fullmatch(text) else None


@lru_cache(maxsize=4096)
def _is_within(address: str, network: str) -> bool:
    try:
        return ipaddress.ip_address(address) in ipaddress.ip_network(network, strict=False)
    except ValueError:
        return False


class Condition(NamedTuple):
    field: str
    sign: str
    value: str

    def holds(self, cell: str) -> bool:
        """Numbers are compared as numbers, and an address with a network such as 10.0.0.0/8. The rest is text."""
        found, wanted = _number(cell), _number(self.value)
        if self.sign not in _COMPARISONS:
            same = cell.casefold() == self.value.casefold() or (found is not None and found == wanted)
            return (same or (found is None and _is_within(cell, self.value))) == (self.sign == "=")
        if wanted is None or not cell:
            return bool(cell) and _COMPARISONS[self.sign](cell, self.value)
        if found is None:
            raise InputError(f"is not a number, which --where {self.field}{self.sign}{self.value} needs")
        return _COMPARISONS[self.sign](found, wanted)


def condition(text: str) -> Condition:
    if not (match := re.fullmatch(r"\s*([^=!<>]+?)\s*(!=|<=|>=|==|[=<>])\s*(.*?)\s*", text)):
        raise InputError("it should be NAME=VALUE, or the same with !=, < or >, such as dport=443 or 'size>100'")
    return Condition(match[1], "=" if match[2] == "==" else match[2], match[3])


class Filter:
    """Passes the records that meet every condition, and keeps what it needs to explain passing none."""

    def __init__(self, conditions: Sequence[Condition]) -> None:
        self.conditions, self.passed, self.left_out = conditions, 0, 0
        self._seen: list[Counter[str]] = [Counter() for _ in conditions]
        self._verdicts = [lru_cache(maxsize=4096)(one.holds) for one in conditions]

    def passes(self, cells: Sequence[str]) -> bool:
        """`cells` has the record's value for each condition."""
        passes = all(holds(cell) for holds, cell in zip(self._verdicts, cells, strict=True))
        self.passed, self.left_out = self.passed + passes, self.left_out + (not passes)
        if not self.passed:
            for seen, cell in zip(self._seen, cells, strict=True):
                if cell in seen or len(seen) < MOST_COUNTED:
                    seen[cell] += 1
        return passes

    def check_some_passed(self, name: str) -> None:
        if self.passed or not self.left_out:
            return
        error = InputError(f"nothing in {name} meets --where. The commonest values are:")
        for field, seen in dict(zip((one.field for one in self.conditions), self._seen, strict=True)).items():
            listed = (
                f"{quoted(cell) if cell else 'none'} ({count:,})" for cell, count in seen.most_common(MOST_LISTED)
            )
            error.add_note(f"    {field}: {', '.join(listed)}")
        raise error
