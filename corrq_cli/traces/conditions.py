"""Conditions on the fields of a file's records, as --where and --priority take them."""

import ipaddress
import operator
import re
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from enum import Enum, auto
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.options import Option
from corrq_cli.core.wording import quoted
from corrq_cli.numerics.special import Array

_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}
_NUMBER = re.compile(r"[+-]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][+-]?\d{1,3})?")
_HEXADECIMAL = re.compile(r"(?i)(0x)?[0-9a-f]{1,64}")
_WITH_PORT = re.compile(r"(\d{1,3}(?:\.\d{1,3}){3})[:.]\d{1,5}|\[([\da-fA-F:.]+)\]:\d{1,5}")
CUT_OFF = "?"
"""The value of a capture's field that lies past the captured bytes."""
MOST_COUNTED, MOST_LISTED = 10_000, 6


def _number(text: str) -> Decimal | None:
    if text[:2].lower() == "0x" and _HEXADECIMAL.fullmatch(text):
        return Decimal(int(text, 16))
    return Decimal(text) if _NUMBER.fullmatch(text) else None


@lru_cache(maxsize=4096)
def _is_within(address: str, network: str) -> bool:
    try:
        return ipaddress.ip_address(address) in ipaddress.ip_network(network, strict=False)
    except ValueError:
        return False


def split_port(end: str) -> tuple[str, str]:
    """A host and its port, from tcpdump's 192.0.2.1.443 or host.https. An address alone has no port."""
    host, _, port = end.rpartition(".")
    return (end, "") if not host or _is_within(end, "0.0.0.0/0") or _is_within(end, "::/0") else (host, port)


class Values(Enum):
    """What a field's values are, where that changes how they compare."""

    PLAIN = auto()
    HEXADECIMAL = auto()
    ENDPOINTS = auto()
    """Hosts by address or by name, which may have a port joined on with a point."""


class Condition(NamedTuple):
    field: str
    sign: str
    value: str
    values: Values = Values.PLAIN
    option: Option = Option.WHERE
    """The option that gave it."""

    def _as_number(self, text: str) -> Decimal | None:
        if self.values is Values.HEXADECIMAL:
            return Decimal(int(text, 16)) if _HEXADECIMAL.fullmatch(text) else None
        return _number(text)

    @property
    def has_a_number(self) -> bool:
        return self._as_number(self.value) is not None

    def _is_same_text(self, cell: str) -> bool:
        hosts = [cell]
        if self.values is Values.ENDPOINTS:
            hosts.append(split_port(cell)[0])
        elif with_port := _WITH_PORT.fullmatch(cell):
            hosts.append(with_port[1] or with_port[2])
        return any(host.casefold() == self.value.casefold() or _is_within(host, self.value) for host in hosts)

    def holds(self, cell: str) -> bool:
        """Numbers are compared as numbers, and an address with a network such as 10.0.0.0/8. The rest is text."""
        found, wanted = self._as_number(cell), self._as_number(self.value)
        if self.sign not in _COMPARISONS:
            same = self._is_same_text(cell) if found is None else found == wanted
            return same == (self.sign == "=")
        if wanted is None or not cell:
            return bool(cell) and _COMPARISONS[self.sign](cell, self.value)
        if found is None:
            raise InputError(f"is not a number, which {self.option} {self.field}{self.sign}{self.value} needs")
        return _COMPARISONS[self.sign](found, wanted)


def condition(text: str, option: Option = Option.WHERE) -> Condition:
    if not (match := re.fullmatch(r"\s*([^=!<>]+?)\s*(!=|<=|>=|==|[=<>])\s*(.*?)\s*", text)):
        raise InputError("it should be NAME=VALUE, or the same with !=, < or >, such as dport=443 or 'size>100'")
    return Condition(match[1], "=" if match[2] == "==" else match[2], match[3], option=option)


def commonest(counts: Counter[str]) -> str:
    """The commonest values of a field, each with its count."""
    return ", ".join(f"{quoted(cell) if cell else 'none'} ({n:,})" for cell, n in counts.most_common(MOST_LISTED))


class Filter:
    """Passes the records that meet every condition, and keeps what it needs to explain passing none."""

    def __init__(self, conditions: Sequence[Condition]) -> None:
        self.conditions, self.passed, self.left_out = conditions, 0, 0
        self._seen: list[Counter[str]] = [Counter() for _ in conditions]
        self._verdicts = [lru_cache(maxsize=4096)(one.holds) for one in conditions]

    def passes(self, cells: Sequence[str]) -> bool:
        """`cells` has the record's value for each condition."""
        passes = all(holds(cell) for holds, cell in zip(self._verdicts, cells, strict=True))
        self.count(passes, not passes)
        if not self.passed:
            for seen, cell in zip(self._seen, cells, strict=True):
                if cell in seen or len(seen) < MOST_COUNTED:
                    seen[cell] += 1
        return passes

    def picks(self, columns: Sequence[Sequence[str]], as_tested: Callable[[str], str]) -> Array:
        """Which of many records pass, given each condition's values. They are not counted yet."""
        picked = np.ones(len(columns[0]), dtype=bool)
        for holds, cells in zip(self._verdicts, columns, strict=True):
            verdicts = {cell: holds(as_tested(cell)) for cell in set(cells)}
            picked &= np.fromiter(map(verdicts.__getitem__, cells), bool, len(cells))
        return picked

    def count(self, passed: int, left_out: int) -> None:
        self.passed, self.left_out = self.passed + passed, self.left_out + left_out

    def check(self, name: str, notes: Notes) -> None:
        """Refuse a filter that passed nothing, and warn of one that was to leave something out and did not."""
        if self.conditions and not self.left_out and all(one.sign == "!=" for one in self.conditions):
            notes.warn(f"{Option.WHERE} leaves nothing of {name} out; {Option.PREVIEW} shows its fields")
        if self.passed or not self.left_out:
            return
        error = InputError(f"nothing in {name} meets {Option.WHERE}. The commonest values are:")
        for field, seen in dict(zip((one.field for one in self.conditions), self._seen, strict=True)).items():
            error.add_note(f"    {field}: {commonest(seen)}")
        raise error
