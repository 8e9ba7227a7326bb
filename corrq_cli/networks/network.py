"""The `network` command's model: a file of nodes and flows, simulated."""

import math
from collections.abc import Collection
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from corrq_cli.errors import RowError
from corrq_cli.inputs.network_file import NetworkFile
from corrq_cli.inputs.words import nearest
from corrq_cli.models import laws
from corrq_cli.models.distributions import Discrete, Distribution
from corrq_cli.models.independence import independent
from corrq_cli.models.laws import Law
from corrq_cli.models.network import Network
from corrq_cli.models.protocol import ROUNDING, Ask, Cells, Columns, Faults, Model, Point, Points, each_point
from corrq_cli.numerics.special import Array, significant
from corrq_cli.simulate.network.run import END_TO_END, run


@lru_cache(maxsize=64)
def _edges(size: Distribution, bins: int | tuple[float, ...] | None) -> tuple[float, ...]:
    """The edges of a flow's size bins: those given, or so many of about equal probability."""
    if isinstance(bins, int):
        law = laws.Formula(size.tail, size.mean)
        if isinstance(size, Discrete) and len(size.values) <= bins:
            cuts = np.array(size.values[1:])
        else:
            cuts = significant(np.array([law.percentile(round(100 * k / bins, 6)) for k in range(1, bins)]), 3)
        bins = tuple(cuts.tolist())
    return (*sorted({0.0, *(bins or ())}), math.inf)


class _Place(NamedTuple):
    """What one row is about."""

    network: Network
    unit: float
    flow: int
    hop: int
    bin: int
    low: float
    high: float

    @property
    def nodes(self) -> tuple[int, ...]:
        route = self.network.flows[self.flow].route
        return route if self.hop == END_TO_END else route[self.hop : self.hop + 1]


class NetworkModel(Model):
    slow = simulated = True
    part_columns = ("flow", "node", "size_bin")

    def __init__(self, file: NetworkFile) -> None:
        self.file = file

    def columns(self, given: Collection[str]) -> list[str]:
        means = [name + end for name in ("mean_wait", "mean_delay", "loss") for end in ("", "_ci")]
        if "by_size" in given:
            return ["size_from", "size_to", "mean_size", *means, "messages"]
        return [*means, "arrivals", "served", "lost", "remaining"]

    def parts(self, point: Point) -> list[dict[str, Any]]:
        network = self.file.network(point)[0]
        flows, nodes = [flow.name for flow in network.flows], [*(node.name for node in network.nodes), "all"]
        for column, names in (("flow", flows), ("node", nodes)):
            if column in point and point[column] not in names:
                raise RowError(f"there is no {column} '{point[column]}'{nearest(point[column], names)}")
        parts = [
            {"flow": flow.name, "node": node, **({"size_bin": k} if "by_size" in point else {})}
            for flow in network.flows
            for node in (*(nodes[index] for index in flow.route), "all")
            for k in range(1, len(_edges(flow.size, point.get("by_size"))))
        ]
        if chosen := [part for part in parts if all(point.get(name, value) == value for name, value in part.items())]:
            return chosen
        raise RowError("no row has this --flow, --node and --size-bin; leave them out to see every row")

    def _place(self, point: Point) -> _Place:
        network, unit = self.file.network(point)
        f = [flow.name for flow in network.flows].index(point["flow"])
        names, k = [network.nodes[node].name for node in network.flows[f].route], point.get("size_bin", 1) - 1
        low, high = _edges(network.flows[f].size, point.get("by_size"))[k : k + 2]
        return _Place(
            network, unit, f, END_TO_END if point["node"] == "all" else names.index(point["node"]), k, low, high
        )

    def screen(self, points: Points, faults: Faults) -> Array:
        loads, reasons = [], {}
        for i, place in enumerate(map(self._place, each_point(points))):
            offered, thinned = place.network.loads(), place.network.thinned()
            loads.append(max(offered[node] for node in place.nodes))
            for k, node in enumerate(place.network.nodes):
                if offered[k] >= 1 - ROUNDING and node.buffer is None and k not in thinned:
                    reasons[i] = (
                        f"node {node.name} is overloaded: its load is {offered[k]:.6g}; "
                        "raise its speed, lower its traffic or give it a buffer"
                    )
        faults.add(np.isin(np.arange(len(loads)), list(reasons)), "unstable", reasons.__getitem__)
        return np.array(loads)

    def solve(self, points: Points, faults: Faults, wanted: Collection[str]) -> Columns:
        low, high = np.array([(place.low, place.high) for place in map(self._place, each_point(points))]).T
        return {"size_from": low, "size_to": np.where(high < math.inf, high, np.nan)}

    def estimate(self, point: Point, ask: Ask) -> Cells:
        place = self._place(point)
        bins = (
            tuple(_edges(flow.size, point["by_size"]) for flow in place.network.flows) if "by_size" in point else None
        )
        return run(place.network, ask, bins, place.unit)[place.flow, place.hop, place.bin]

    def baseline_mean(self, name: str, points: Points) -> Array:
        return np.array(
            [
                independent(p.network).mean_delay(p.network.flows[p.flow].size, p.nodes, p.low, p.high) * p.unit
                for p in map(self._place, each_point(points))
            ]
        )

    def baseline_law(self, name: str, point: Point, of: str) -> Law | None:
        place = self._place(point)
        law = None if "by_size" in point else independent(place.network).law(place.nodes, of)
        return law and laws.Affine(law, unit=place.unit)
