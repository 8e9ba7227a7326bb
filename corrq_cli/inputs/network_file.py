"""Network files: TOML, checked with the place of each mistake, and with any value open to --set."""

import re
import tomllib
from fractions import Fraction
from typing import Any, NoReturn

from corrq_cli.errors import InputError, RowError
from corrq_cli.inputs.quantities import TimeUnit, has_unit, quantity
from corrq_cli.inputs.structures import distribution
from corrq_cli.inputs.text import Source
from corrq_cli.inputs.words import nearest, quoted
from corrq_cli.models.distributions import Distribution, Exponentials
from corrq_cli.models.network import Flow, Network, Node
from corrq_cli.models.protocol import Point

KEYS = {"nodes": ("speed", "discipline", "buffer"), "flows": ("rate", "arrivals", "size", "route")}
MOST_HOPS, LARGEST_FILE = 2000, 1 << 20
Tables = dict[str, dict[str, dict[str, Any]]]


class NetworkFile:
    """A network file. It is physical if its sizes have units; its time is then in seconds."""

    def __init__(self, path: str, encoding: str | None = None) -> None:
        source = Source(path, encoding)
        self._name = source.name
        with source.text() as reader:
            self._text = reader.read(LARGEST_FILE + 1)
        self.notes = source.notes
        if len(self._text) > LARGEST_FILE:
            raise InputError(f"{self._name} is over {LARGEST_FILE:,} characters, the limit for a network file")
        try:
            self._tables: Tables = tomllib.loads(self._text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{self._name} is not valid TOML: {error}") from error
        self._check_keys()
        self.physical = any(has_unit(str(flow.get("size", ""))) for flow in self._tables["flows"].values())
        self._built: dict[tuple[Any, ...], Network] = {}

    def _fail(self, place: tuple[str, ...], message: str) -> NoReturn:
        position = 0
        for part in place:
            found = re.compile(rf"^[^#\n]*?(?<![\w-]){re.escape(part)}(?![\w-])", re.M).search(self._text, position)
            position = found.start() if found else position
        raise InputError(
            f"{self._name}, line {self._text.count(chr(10), 0, position) + 1}, {'.'.join(place)}: {message}"
        )

    def _check_keys(self) -> None:
        for section in self._tables:
            if section not in KEYS:
                self._fail((section,), f"unknown table{nearest(section, KEYS)}")
        for section, keys in KEYS.items():
            entries = self._tables.get(section)
            if not entries or not isinstance(entries, dict):
                raise InputError(f"{self._name} has no {section}; add a table such as [{section}.a]")
            for name, entry in entries.items():
                if not isinstance(entry, dict):
                    self._fail((section, name), f"this should be a table, [{section}.NAME], with its keys below it")
                if (section, name) == ("nodes", "all"):
                    self._fail((section, name), "'all' names the end-to-end rows; rename this node")
                for key in entry:
                    if key not in keys:
                        self._fail((section, name, key), f"unknown key{nearest(key, keys)}")

    def kind_of(self, key: str) -> str:
        """What --set KEY takes: a kind of number, or `text`."""
        valid = [f"{section}.{name}.{k}" for section in KEYS for name in self._tables[section] for k in KEYS[section]]
        valid += [f"{name}.mean" for name in valid if name.endswith((".size", ".arrivals"))]
        if key not in valid:
            raise InputError(f"{self._name} has no {quoted(key)}{nearest(key, valid)}")
        if key.endswith(".speed"):
            speed = self._tables["nodes"][key[len("nodes.") : -len(".speed")]].get("speed")
            return "link_rate" if has_unit(str(speed)) else "number"
        if key.endswith(".mean"):
            return ("size" if key.endswith(".size.mean") else "time") if self.physical else "number"
        return {"rate": "frequency", "buffer": "whole"}.get(key.rsplit(".")[-1], "text")

    def _value(self, place: tuple[str, ...], value: Any, kind: str = "number") -> float:
        try:
            number = float(quantity(str(value), kind))
        except InputError as error:
            self._fail(place, str(error))
        if number <= 0:
            self._fail(place, f"{value} must be above 0")
        return number

    def _law(self, place: tuple[str, ...], entry: dict[str, Any], kind: str) -> Distribution:
        def read(text: str) -> Fraction:
            value = quantity(text, kind, TimeUnit("s") if self.physical else None)
            if self.physical and value and not has_unit(text):
                raise InputError(f"{quoted(text)} needs a unit, as in 1500B or 125us, because sizes here have units")
            return value

        try:
            law = distribution(str(entry[place[-1]]), read)
        except InputError as error:
            self._fail(place, str(error))
        if not law.mean > 0:
            self._fail(place, "the mean must be above 0")
        return law.scaled(entry.get(f"{place[-1]}.mean", law.mean) / law.mean)

    def _node(self, name: str, entry: dict[str, Any], link_rate: float | None) -> Node:
        place, speed = ("nodes", name), entry.get("speed", 1)
        if has_unit(str(speed)):
            if not self.physical:
                self._fail((*place, "speed"), 'a speed with a unit needs sizes with units, such as size = "1500B"')
            speed = self._value((*place, "speed"), speed, "link_rate") / 8
        elif self.physical and link_rate is None:
            self._fail((*place, "speed"), 'sizes have units, so give a speed such as "10Gbit/s", or --link-rate')
        else:
            speed = self._value((*place, "speed"), speed) * (link_rate / 8 if self.physical and link_rate else 1)
        discipline, buffer = str(entry.get("discipline", "fifo")).lower(), entry.get("buffer", "unlimited")
        if discipline not in ("fifo", "spt"):
            self._fail((*place, "discipline"), f'{quoted(discipline)} should be "fifo" or "spt"')
        if buffer in ("unlimited", float("inf")):
            return Node(name, speed, discipline == "spt")
        if (buffer := self._value((*place, "buffer"), buffer)) % 1:
            self._fail((*place, "buffer"), 'a buffer is a whole number of messages, or "unlimited"')
        return Node(name, speed, discipline == "spt", int(buffer))

    def _flow(self, name: str, entry: dict[str, Any]) -> Flow:
        place, nodes, route = ("flows", name), list(self._tables["nodes"]), entry.get("route")
        if ("rate" in entry) == ("arrivals" in entry):
            self._fail(place, 'give either rate = 0.5 (Poisson) or arrivals = "DIST"')
        if "size" not in entry:
            self._fail(place, 'a flow needs a size, such as size = "exp:mean=1"')
        route = [node.strip() for node in route.split(",")] if isinstance(route, str) else route
        if not route or not isinstance(route, list):
            self._fail((*place, "route"), f'a flow needs a list of nodes, such as route = ["{nodes[0]}"]')
        route = [str(node) for node in route]
        for node in route:
            if node not in self._tables["nodes"]:
                self._fail((*place, "route"), f"unknown node {quoted(node)}{nearest(node, nodes)}")
        if len(set(route)) < len(route):
            self._fail((*place, "route"), "a route may pass each node once; model a return as a second flow")
        gaps: Distribution
        if "rate" in entry:
            gaps = Exponentials(
                (entry.get("arrivals.mean") or 1 / self._value((*place, "rate"), entry["rate"], "frequency"),)
            )
        else:
            gaps = self._law((*place, "arrivals"), entry, "time")
        return Flow(name, gaps, self._law((*place, "size"), entry, "size"), tuple(map(nodes.index, route)))

    def build(self, changes: tuple[tuple[str, Any], ...], link_rate: float | None) -> Network:
        """The network with these keys set."""
        tables = {section: {name: dict(entry) for name, entry in self._tables[section].items()} for section in KEYS}
        for key, value in changes:
            section, name, field = re.findall(r"^(\w+)\.(.*?)\.(\w+\.mean|\w+)$", key)[0]
            entry = tables[section][name]
            entry.pop({"rate": "arrivals", "arrivals": "rate"}.get(field, ""), None)
            entry[field] = f"{value!r}bit/s" if self.kind_of(key) == "link_rate" else value
        nodes = tuple(self._node(name, entry, link_rate) for name, entry in tables["nodes"].items())
        flows = tuple(self._flow(name, entry) for name, entry in tables["flows"].items())
        if sum(len(flow.route) for flow in flows) > MOST_HOPS:
            raise InputError(f"{self._name}: the routes together may have {MOST_HOPS:,} hops at most")
        return Network(nodes, flows)

    def network(self, point: Point) -> tuple[Network, float]:
        """The network at a parameter point, and its unit of time in the user's."""
        unit = point["time_unit"].seconds if "time_unit" in point else 1.0
        changes = tuple(
            (name, value * unit if self.physical and name.endswith(".arrivals.mean") else value)
            for name, value in point.items()
            if "." in name
        )
        key = (changes, point.get("link_rate"))
        if key not in self._built:
            try:
                self._built = {key: self.build(*key)}
            except InputError as error:
                raise RowError(str(error)) from error
        seconds = 8 * point["cell_size"] / point["link_rate"] if "cell_size" in point else 1.0
        return self._built[key], seconds / unit
