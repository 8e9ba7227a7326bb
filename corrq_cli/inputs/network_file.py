"""Network files: TOML, checked with the place of each mistake, and with any value open to --set."""

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from corrq_cli.core.disciplines import DISCIPLINES
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints, Notes
from corrq_cli.core.interface import LINK_RATE
from corrq_cli.core.network import RANDOM, Flow, Network, Node
from corrq_cli.core.units import SECOND, Kind, Scale
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.inputs.quantities import LARGEST, has_data_unit, has_unit, quantity
from corrq_cli.inputs.structures import distribution
from corrq_cli.inputs.toml_file import TomlFile

FIELDS = {
    "nodes": ("speed", "discipline", "buffer", "servers"),
    "flows": ("rate", "arrivals", "size", "route", "count", "train", "phase", "priority"),
}
TWINS = {"buffer": "buffer_bytes", "rate": "bit_rate"}
"""The keys under which --set gives these in bytes and in bits a second."""
LIMITS = {"servers": 10_000, "count": 100_000, "train": 100_000}
MOST_AT_ONCE = 1_000_000
"""Messages from all of a flow's sources in one period."""
MOST_HOPS, LARGEST_FILE = 2000, 1 << 20
KEY = re.compile(r"(nodes|flows)\.(.+?)\.((?:size|arrivals)\.mean|\w+)")
Entry = dict[str, Any]


class Key(NamedTuple):
    """A place in the file, such as flows.main.rate."""

    section: str
    name: str
    field: str


class _Speed(NamedTuple):
    """A speed that --set gave, already in bytes a second."""

    value: float


class NetworkFile:
    """A network file. It is physical if its sizes have units; its time is then in seconds."""

    def __init__(self, path: str, hints: FileHints, notes: Notes) -> None:
        self._file = TomlFile(path, hints, notes, "a network file", LARGEST_FILE)
        self._tables: dict[str, dict[str, Entry]] = self._file.tables
        self._check_fields()
        self.physical = any(has_unit(str(flow.get("size", ""))) for flow in self._tables["flows"].values())

    def _check_fields(self) -> None:
        fail = self._file.fail
        for section in self._tables:
            if section not in FIELDS:
                fail((section,), f"unknown table{nearest(section, FIELDS)}")
        for section, fields in FIELDS.items():
            entries = self._tables.get(section)
            if not entries or not isinstance(entries, dict):
                raise InputError(f"{self._file.name} has no {section}; add a table such as [{section}.a]")
            for name, entry in entries.items():
                if not isinstance(entry, dict):
                    fail((section, name), f"this should be a table, [{section}.NAME], with its keys below it")
                if (section, name) == ("nodes", "all"):
                    fail((section, name), "'all' names the end-to-end rows; rename this node")
                for field in entry:
                    if field not in fields:
                        fail((section, name, field), f"unknown key{nearest(field, fields)}")

    def key(self, text: str) -> Key:
        """The place that --set names."""
        keys = [
            Key(section, name, field)
            for section in FIELDS
            for name in self._tables[section]
            for field in FIELDS[section]
        ]
        keys += [key._replace(field=f"{key.field}.mean") for key in keys if key.field in ("size", "arrivals")]
        keys += [key._replace(field=TWINS[key.field]) for key in keys if key.field in TWINS]
        known = {".".join(key): key for key in keys}
        if text not in known:
            raise InputError(f"{self._file.name} has no {quoted(text)}{nearest(text, known)}")
        return known[text]

    def kind_of(self, key: Key) -> Kind:
        if key.field == "speed":
            return Kind.LINK_RATE if has_unit(str(self._tables["nodes"][key.name].get("speed"))) else Kind.NUMBER
        if key.field == "size.mean":
            return Kind.SIZE if self.physical else Kind.NUMBER
        if key.field == "arrivals.mean":
            return Kind.TIME if self.physical else Kind.NUMBER
        if key.field in LIMITS:
            return Kind.WHOLE
        numbers = {"rate": Kind.PER_SECOND, "buffer": Kind.WHOLE, "buffer_bytes": Kind.SIZE, "bit_rate": Kind.LINK_RATE}
        return Kind.NUMBER if key.field == "priority" else numbers.get(key.field, Kind.TEXT)

    def _positive(self, key: Key, value: Any, kind: Kind = Kind.NUMBER) -> float:
        try:
            number = float(quantity(str(value), kind))
        except InputError as error:
            self._file.fail(key, str(error))
        if number <= 0:
            self._file.fail(key, f"{value} must be above 0")
        return float(Scale().to_model(number, kind))

    def _distribution(self, key: Key, entry: Entry, kind: Kind) -> Distribution:
        def read(text: str) -> Fraction:
            value = quantity(text, kind, SECOND if self.physical else None)
            if self.physical and value and not has_unit(text):
                raise InputError(f"{quoted(text)} needs a unit, as in 1500B or 125us, because sizes here have units")
            return value

        try:
            found = distribution(str(entry[key.field]), read)
        except InputError as error:
            self._file.fail(key, str(error))
        if not found.mean > 0:
            self._file.fail(key, "the mean must be above 0")
        return found.scaled(entry.get(f"{key.field}.mean", found.mean) / found.mean)

    def _speed(self, key: Key, speed: Any, link_speed: float | None) -> float:
        if isinstance(speed, _Speed):
            return speed.value
        if has_unit(str(speed)):
            if not self.physical:
                self._file.fail(key, 'a speed with a unit needs sizes with units, such as size = "1500B"')
            return self._positive(key, speed, Kind.LINK_RATE)
        if not self.physical:
            return self._positive(key, speed)
        if link_speed is None:
            self._file.fail(key, f'sizes have units, so give a speed such as "10Gbit/s", or {LINK_RATE}')
        return self._positive(key, speed) * link_speed

    def _buffer(self, key: Key, buffer: Any) -> int | None:
        if buffer in ("unlimited", math.inf):
            return None
        if (capacity := self._positive(key, buffer)) % 1:
            self._file.fail(key, 'a buffer is a whole number of messages, or "unlimited"')
        return int(capacity)

    def _whole(self, key: Key, entry: Entry) -> int:
        if (value := self._positive(key, entry.get(key.field, 1))) % 1 or value > LIMITS[key.field]:
            self._file.fail(key, f"it should be a whole number from 1 to {LIMITS[key.field]:,}")
        return int(value)

    def _in_bytes(self, key: Key, entry: Entry, kind: Kind) -> float | None:
        """A buffer in bytes or a rate in bytes a second, if it is given so."""
        twin, text = entry.get(TWINS[key.field]), str(entry.get(key.field, ""))
        if twin is None and not has_data_unit(text):
            return None
        if not self.physical:
            self._file.fail(key, 'bytes and bits need sizes with units, such as size = "1500B"')
        return self._positive(key, text, kind) if twin is None else float(twin)

    def _phase(self, key: Key, entry: Entry, gaps: Distribution) -> float | Literal["random"] | None:
        if (text := str(entry.get("phase", ""))).lower() == RANDOM:
            if gaps.variance > 0:
                self._file.fail(key, 'a random phase is for constant gaps, such as arrivals = "125us"')
            return RANDOM
        if not text:
            return None
        try:
            phase = quantity(text, Kind.TIME, SECOND if self.physical else None)
        except InputError as error:
            self._file.fail(key, f'it should be "random" or a time: {error}')
        if phase < 0 or (self.physical and phase and not has_unit(text)):
            self._file.fail(key, 'it should be "random", or a time of 0 or more in the units of `arrivals`')
        return float(phase)

    def _node(self, name: str, entry: Entry, link_speed: float | None) -> Node:
        speed = self._speed(Key("nodes", name, "speed"), entry.get("speed", 1), link_speed)
        if (discipline := str(entry.get("discipline", "fifo")).lower()) not in DISCIPLINES:
            choices = " or ".join(f'"{choice}"' for choice in DISCIPLINES)
            self._file.fail(("nodes", name, "discipline"), f"{quoted(discipline)} should be {choices}")
        key, servers = Key("nodes", name, "buffer"), self._whole(Key("nodes", name, "servers"), entry)
        buffer_bytes = self._in_bytes(key, entry, Kind.SIZE)
        buffer = None if buffer_bytes else self._buffer(key, entry.get("buffer", "unlimited"))
        if buffer and buffer < servers:
            self._file.fail(
                key, "a buffer counts the messages in service, so it must hold as many as there are servers"
            )
        return Node(name, speed, DISCIPLINES[discipline], buffer, buffer_bytes, servers)

    def _route(self, key: Key, route: Any) -> tuple[int, ...]:
        places = {node: index for index, node in enumerate(self._tables["nodes"])}
        route = [node.strip() for node in route.split(",")] if isinstance(route, str) else route
        if not route or not isinstance(route, list):
            self._file.fail(key, f'a flow needs a list of nodes, such as route = ["{next(iter(places))}"]')
        route = [str(node) for node in route]
        for node in route:
            if node not in places:
                self._file.fail(key, f"unknown node {quoted(node)}{nearest(node, places)}")
        if len(set(route)) < len(route):
            self._file.fail(key, "a route may pass each node once; model a return as a second flow")
        return tuple(places[node] for node in route)

    def _flow(self, name: str, entry: Entry) -> Flow:
        if ("rate" in entry or "bit_rate" in entry) == ("arrivals" in entry):
            self._file.fail(("flows", name), 'give either rate = 0.5 (Poisson) or arrivals = "DIST"')
        if "size" not in entry:
            self._file.fail(("flows", name), 'a flow needs a size, such as size = "exp:mean=1"')
        route = self._route(Key("flows", name, "route"), entry.get("route"))
        gaps: Distribution
        size = self._distribution(Key("flows", name, "size"), entry, Kind.SIZE)
        count, train = (self._whole(Key("flows", name, field), entry) for field in ("count", "train"))
        if count * train > MOST_AT_ONCE:
            self._file.fail(("flows", name), f"count times train may be {MOST_AT_ONCE:,} at most")
        if "arrivals" not in entry:
            key = Key("flows", name, "rate")
            speed = self._in_bytes(key, entry, Kind.LINK_RATE)
            rate = speed / (train * size.mean) if speed else self._positive(key, entry["rate"], Kind.PER_SECOND)
            gaps = Hyperexponential((entry.get("arrivals.mean", 1 / rate),))
        else:
            gaps = self._distribution(Key("flows", name, "arrivals"), entry, Kind.TIME)
        if type(priority := entry.get("priority", 0)) not in (int, float) or not abs(priority) <= LARGEST:
            self._file.fail(("flows", name, "priority"), "it should be a number; the higher goes first")
        phase = self._phase(Key("flows", name, "phase"), entry, gaps)
        return Flow(name, gaps, size, route, count, train, phase, float(priority))

    def build(self, changes: Mapping[Key, Any], link_speed: float | None) -> Network:
        """The network with these keys set. In a physical file, a speed of 1 is `link_speed` bytes a second."""
        tables = {section: {name: dict(entry) for name, entry in self._tables[section].items()} for section in FIELDS}
        for key, value in changes.items():
            entry = tables[key.section][key.name]
            entry.pop({"rate": "arrivals", "bit_rate": "arrivals", "arrivals": "rate"}.get(key.field, ""), None)
            entry[key.field] = _Speed(value) if key.field == "speed" and self.kind_of(key) is Kind.LINK_RATE else value
        nodes = tuple(self._node(name, entry, link_speed) for name, entry in tables["nodes"].items())
        flows = tuple(self._flow(name, entry) for name, entry in tables["flows"].items())
        if sum(len(flow.route) for flow in flows) > MOST_HOPS:
            raise InputError(f"{self._file.name}: the routes together may have {MOST_HOPS:,} hops at most")
        return Network(nodes, flows)
