"""Network files: TOML, checked with the place of each mistake, and with any value open to --set."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from corrq_cli.core.arrivals import Traffic
from corrq_cli.core.disciplines import DISCIPLINES
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints, Notes
from corrq_cli.core.interface import LINK_RATE
from corrq_cli.core.network import Network, Node
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.inputs.entries import TWINS, Entry, Key
from corrq_cli.inputs.flow_keys import (
    FLOW_FIELDS,
    TrafficFiles,
    changed,
    kind_of_flow_key,
    read_flow,
    traffic_of,
    with_derived,
)
from corrq_cli.inputs.quantities import has_data_unit, has_unit
from corrq_cli.inputs.toml_file import TomlFile

FIELDS = {"nodes": ("speed", "discipline", "buffer", "servers"), "flows": (*FLOW_FIELDS, "route", "train", "service")}
MOST_HOPS, LARGEST_FILE = 2000, 1 << 20
KEY = re.compile(r"(nodes|flows)\.(.+?)\.((?:size|service|arrivals|burst)\.mean|\w+)")


class NetworkFile:
    """A network file. It is physical if its sizes or its services have units; its time is then in seconds."""

    def __init__(self, path: str, hints: FileHints, notes: Notes) -> None:
        self._file = TomlFile(path, hints, notes, "a network file", LARGEST_FILE)
        self._tables: dict[str, dict[str, dict[str, Any]]] = self._file.tables
        self._check_fields()
        self._folder, self._read = Path(path).parent, TrafficFiles(hints)
        flows = [Entry("flows", name, values, self) for name, values in self._tables["flows"].items()]
        sizes = [flow.text(field) for flow in flows for field in ("size", "service") if field in flow]
        self.physical = (
            any(map(has_unit, sizes))
            if sizes
            else any(traffic_of(flow).in_bytes for flow in flows if "traffic" in flow)
        )
        self.has_services = any("service" in flow for flow in flows)
        """Whether its flows give times in place of sizes."""

    def _refuse_bytes_beside_services(self, entries: list[Entry]) -> None:
        """A service of 3 min has no size in bytes, and so cannot share a node's speed with one that has."""
        for entry in entries if self.physical else ():
            if "service" in entry and not self.has_services:
                entry.fail("service", "this file has sizes in bytes, and so cannot have services too")
            for field in ("size", "traffic", "speed", "rate", "buffer") if self.has_services else ():
                is_in_bytes = field in ("size", "traffic") or TWINS.get(field) in entry.values
                if field in entry and (is_in_bytes or has_data_unit(entry.text(field))):
                    entry.fail(
                        field, "the flows here have services, which are times; so nothing can be in bytes or bits"
                    )

    def fail(self, place: tuple[str, ...], message: str) -> NoReturn:
        self._file.fail(place, message)

    def written(self, field: str, value: str) -> str:
        return f"{field} = {value}" if re.fullmatch(r"[\d.]+", value) else f'{field} = "{value}"'

    def traffic(self, path: str) -> Traffic:
        """A relative path starts from the network file's own folder."""
        return self._read(str(self._folder / path))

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
            for field in with_derived(FIELDS[section])
        ]
        known = {".".join(key): key for key in keys}
        if text not in known:
            raise InputError(f"{self._file.name} has no {quoted(text)}{nearest(text, known)}")
        return known[text]

    def kind_of(self, key: Key) -> Kind:
        if key.field == "speed":
            return Kind.LINK_RATE if has_unit(str(self._tables["nodes"][key.name].get("speed"))) else Kind.NUMBER
        return kind_of_flow_key(key.field, self.physical)

    def _speed(self, node: Entry, link_speed: float | None) -> float:
        if self.kind_of(Key("nodes", node.name, "speed")) is Kind.LINK_RATE:
            if not self.physical:
                node.fail("speed", 'a speed with a unit needs sizes with units, such as size = "1500B"')
            return node.positive("speed", Kind.LINK_RATE)
        if not self.physical or self.has_services:
            return node.positive("speed", otherwise="1")
        if link_speed is None:
            node.fail("speed", f'sizes have units, so give a speed such as "10Gbit/s", or {LINK_RATE}')
        return node.positive("speed", otherwise="1") * link_speed

    def _node(self, node: Entry, link_speed: float | None, has_weights: bool) -> Node:
        speed = self._speed(node, link_speed)
        if (discipline := node.text("discipline", "priority" if has_weights else "fifo").lower()) not in DISCIPLINES:
            choices = " or ".join(f'"{choice}"' for choice in DISCIPLINES)
            node.fail("discipline", f"{quoted(discipline)} should be {choices}")
        servers, (buffer, buffer_bytes) = node.whole("servers"), node.buffer()
        if buffer and buffer < servers:
            node.fail("buffer", "a buffer counts the messages in service, so it must hold as many as there are servers")
        return Node(node.name, speed, DISCIPLINES[discipline], buffer, buffer_bytes, servers)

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

    def _entries(self, section: str, changes: Mapping[Key, Any]) -> list[Entry]:
        return [
            Entry(
                section,
                name,
                changed(values, {k.field: v for k, v in changes.items() if k[:2] == (section, name)}),
                self,
            )
            for name, values in self._tables[section].items()
        ]

    def build(self, changes: Mapping[Key, Any], link_speed: float | None) -> Network:
        """The network with these keys set. In a physical file, a speed of 1 is `link_speed` bytes a second."""
        entries = self._entries("flows", changes)
        self._refuse_bytes_beside_services([*entries, *self._entries("nodes", changes)])
        routes = [self._route(Key("flows", flow.name, "route"), flow.values.get("route")) for flow in entries]
        if sum(map(len, routes)) > MOST_HOPS:
            raise InputError(f"{self._file.name}: the routes together may have {MOST_HOPS:,} hops at most")
        weighted = {node for flow, route in zip(entries, routes, strict=True) if "weight" in flow for node in route}
        nodes = [self._node(node, link_speed, k in weighted) for k, node in enumerate(self._entries("nodes", changes))]
        flows = [read_flow(flow, route, nodes[route[0]].speed) for flow, route in zip(entries, routes, strict=True)]
        return Network(tuple(nodes), tuple(flows))
