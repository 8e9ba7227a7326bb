"""Flows as `link` takes them: each is one argument, with its name and then its keys."""

import math
import os
import re
import sys
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any, NoReturn

from corrq_cli.core.arrivals import Traffic
from corrq_cli.core.columns import ALL
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints, NamedKeys
from corrq_cli.core.network import Flow
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.inputs.decimals import is_number
from corrq_cli.inputs.entries import TWINS, Entry, Key
from corrq_cli.inputs.flow_keys import FLOW_FIELDS, TrafficFiles, changed, kind_of_flow_key, read_flow, with_derived
from corrq_cli.inputs.quantities import has_data_unit

MOST_FLOWS, LONGEST_FLOW = 200, 100_000
EXAMPLE = "voice rate=10M size=200B"
_KEY = re.compile(r"(?<![^\s,;])([^\W\d][\w.-]*)\s*=")
_OF_A_DIST = re.compile(r"(?i)mean|median|scv|cv|k|low|high|p[\d.]+")
PACKET_RATE = "packet_rate"
"""The key under which --set gives packets a second, to a flow whose rate was typed in bits."""


def _in_quotes(flow: str) -> str:
    """As the shell needs it. Windows's takes no single quotes."""
    return f'"{flow}"' if sys.platform == "win32" else f"'{flow}'"


def _split(text: str) -> tuple[str, list[tuple[str, str]]]:
    """The name, and each key with its value. A value may hold blanks, and a DIST has keys of its own."""
    marks = [
        mark
        for mark in _KEY.finditer(text)
        if not (before := text[: mark.start()].rstrip()).endswith(":") or " " not in before
        if not (before.endswith(",") and _OF_A_DIST.fullmatch(mark[1]))
    ]
    ends = [*(mark.start() for mark in marks), len(text)]
    pairs = [
        (mark[1].lower(), text[mark.end() : end].strip(" \t\r\n,;")) for mark, end in zip(marks, ends[1:], strict=True)
    ]
    return text[: ends[0]].strip().rstrip(":,"), [(key, value.strip("'\"")) for key, value in pairs]


def _named(text: str) -> NamedKeys:
    name, pairs = _split(text)
    if not name or "=" in name:
        example = _in_quotes(EXAMPLE if name else f"voice {text.strip()}")
        raise InputError(f"flow {quoted(text)} must start with its name, as in {example}")
    return NamedKeys(name, pairs)


def _refuse_unquoted(texts: Sequence[str]) -> None:
    """A flow that the shell has split is a name alone, and then keys with no name."""
    for place, text in enumerate(texts):
        if "=" not in text:
            keys = list(takewhile(lambda other: not _split(other)[0], texts[place + 1 :]))
            name, whole = text.strip("'"), " ".join([text, *keys]).strip("'")
            if keys:
                raise InputError(f"flow {quoted(name)} must be one argument; put it in quotes, as {_in_quotes(whole)}")
            example = _in_quotes(f"{name if name.isidentifier() else 'voice'} rate=10M size=200B")
            raise InputError(f"flow {quoted(name)} has no keys; write such as {example}")


class FlowLines:
    """The flows of one link. Their sizes are in bytes, and their times in seconds."""

    physical = True

    def __init__(self, flows: Sequence[str | NamedKeys], hints: FileHints) -> None:
        texts = [flow for flow in flows if isinstance(flow, str)]
        if not flows:
            raise InputError(f"a FLOW is needed, such as {_in_quotes(EXAMPLE)}")
        if len(flows) > MOST_FLOWS or max(map(len, texts), default=0) > LONGEST_FLOW:
            raise InputError(
                f"there may be {MOST_FLOWS} flows, each of {LONGEST_FLOW:,} characters; count=N gives many of one kind"
            )
        _refuse_unquoted(texts)
        self._read = TrafficFiles(hints)
        self._flows: dict[str, dict[str, str]] = {}
        for flow in flows:
            self._add(*(_named(flow) if isinstance(flow, str) else flow))
        self.names = list(self._flows)

    def _add(self, name: str, pairs: list[tuple[str, str]]) -> None:
        if name in ("", ALL) or name in self._flows:
            why = {"": "has no name", ALL: "names the row of all the flows together"}.get(name, "is there twice")
            example = _in_quotes(" ".join([f"{name or 'flow'}2", *map("=".join, pairs)]))
            raise InputError(f"flow {quoted(name)} {why}; give it a name of its own, as in {example}")
        keys = self._flows[name] = {}
        for key, value in pairs:
            if key not in FLOW_FIELDS:
                self.fail(("flows", name), f"there is no key {quoted(key)}{nearest(key, FLOW_FIELDS)}")
            if key in keys or not value:
                self.fail(("flows", name, key), "it is given twice; keep one" if value else "it has no value")
            keys[key] = value
        if "phase" in keys and "period" not in keys and "arrivals" not in keys:
            self.fail(("flows", name, "phase"), "a phase is for a periodic flow; give period=20ms in place of a rate")
        if is_number(rate := keys.get("rate", "")):
            self.fail(
                ("flows", name, "rate"), f"{rate} needs a unit: {rate}bit/s or {rate}M for bits, {rate}/s for packets"
            )

    def fail(self, place: tuple[str, ...], message: str) -> NoReturn:
        name = place[1]
        error = InputError(f"flow {', '.join([quoted(name), *place[2:]])}: {message}")
        error.add_note(f"A flow is written as {_in_quotes(_like(name, self._flows[name]))}")
        raise error

    def written(self, field: str, value: str) -> str:
        return f"{field}={value}"

    def traffic(self, path: str) -> Traffic:
        return self._read(os.path.expanduser(path))

    # What --set can change.

    def is_key(self, text: str) -> bool:
        """Whether a name has a flow's name or a flow's key on one side of a point."""
        fields = (*with_derived(FLOW_FIELDS), PACKET_RATE)
        return text.startswith(tuple(f"{name}." for name in self._flows)) or text.endswith(
            tuple(f".{f}" for f in fields)
        )

    def key(self, text: str) -> Key:
        fields = (*with_derived(FLOW_FIELDS), PACKET_RATE)
        known = {f"{name}.{field}": Key("flows", name, field) for name in self._flows for field in fields}
        if text not in known:
            raise InputError(f"no flow has {quoted(text)}{nearest(text, known)}")
        key = known[text]
        if key.field == "rate" and self._is_in_bits(key.name):
            return key._replace(field=TWINS["rate"])
        return key._replace(field="rate") if key.field == PACKET_RATE else key

    def _is_in_bits(self, name: str) -> bool:
        return "rate" not in self._flows[name] or has_data_unit(self._flows[name]["rate"])

    def kind_of(self, key: Key) -> Kind:
        return kind_of_flow_key(key.field, physical=True)

    def check(self) -> None:
        """Raise InputError for what is wrong with the flows on any link."""
        self.build({}, math.inf)

    def build(self, changes: Mapping[Key, Any], speed: float) -> tuple[Flow, ...]:
        """The flows with these keys set, on a link of so many bytes a second."""
        flows = []
        for name, values in self._flows.items():
            own = {key.field: value for key, value in changes.items() if key.name == name}
            flows.append(read_flow(Entry("flows", name, changed(values, own), self), (0,), speed))
        return tuple(flows)


def _like(name: str, keys: Mapping[str, str]) -> str:
    """A working flow of the kind that these keys seem to ask for."""
    if "traffic" in keys:
        return f"{name} traffic=model.toml"
    timing = "period=10ms" if "period" in keys or "phase" in keys else "rate=10M"
    return f"{name} {timing} {'burst=60kB peak=10G ' * ('burst' in keys or 'peak' in keys)}size=1500B"
