"""The `tandem` command's model: the exact route wherever there is one, and the simulator elsewhere."""

from collections.abc import Collection
from functools import lru_cache
from typing import Any

import numpy as np

from corrq_cli.errors import RowError
from corrq_cli.models.distributions import Exponentials, constant
from corrq_cli.models.independence import independent
from corrq_cli.models.laws import Law
from corrq_cli.models.protocol import Ask, Cells, Columns, Faults, Model, Point, Points, each_point
from corrq_cli.models.tandem.line import Answer, Gridded, Line, exact_answer, exact_law
from corrq_cli.numerics.special import Array

_gridded = lru_cache(maxsize=2)(Gridded)


def _line(point: Point) -> Line:
    size, gaps = point["size"], point.get("arrivals", Exponentials((1.0,)))
    if "load" in point:
        gaps = gaps.scaled(size.mean / point["load"] / gaps.mean)
    speeds = point.get("speeds", (1.0,))
    return Line(gaps, size, speeds * int(point["nodes"]) if len(speeds) == 1 else speeds, point["discipline"] == "spt")


def _nodes(point: Point) -> range:
    """The nodes that a row covers, counted from 0."""
    return range(int(point["nodes"])) if point["node"] == "all" else range(point["node"] - 1, point["node"])


def _route(point: Point) -> str:
    """How the row's means are obtained."""
    method, line, nodes = str(point["method"]), _line(point), _nodes(point)
    if method == "discrete":
        if why := line.obstacle(nodes, needs_poisson=False) or ("a third node" if nodes.stop > 2 else None):
            raise RowError(f"the lattice algorithms do not cover {why}; use --method auto")
    elif why := line.obstacle(nodes):
        if method == "exact":
            raise RowError(f"there is no exact answer with {why}; use --method auto")
        return "simulate"
    return "exact" if method == "auto" else method


def _grid(point: Point) -> Gridded:
    return _gridded(_line(point), point.get("step"), int(point["grade"]) if "grade" in point else None)


def _has_law(point: Point) -> bool:
    return _route(point) != "simulate" and len(_nodes(point)) == 1 and _nodes(point).stop <= 2


def simulate(point: Point, ask: Ask, load: float = 0.0) -> Cells:
    from corrq_cli.simulate.network.run import END_TO_END, run, run_given_size

    line, hop = _line(point), END_TO_END if point["node"] == "all" else point["node"] - 1
    if "given_size" not in point:
        return run(line.network, ask)[0, hop, 0]
    if line.shortest_first:
        raise RowError("--given-size needs FIFO; for shortest first, use corrq network with --by-size")
    return run_given_size(line.network, ask, point["given_size"])[0, hop, 0]


class Tandem(Model):
    slow = simulated = True
    part_columns = ("node",)

    def columns(self, given: Collection[str]) -> list[str]:
        utilisation = ["utilisation"] if "speeds" in given else []
        return [*utilisation, "mean_wait", "mean_wait_ci", "mean_delay", "mean_delay_ci", "std_delay"]

    def parts(self, point: Point) -> list[dict[str, Any]]:
        return [{}] if "node" in point else [{"node": node} for node in (*range(1, int(point["nodes"]) + 1), "all")]

    def screen(self, points: Points, faults: Faults) -> Array:
        count, speeds, node = points["nodes"], points.get("speeds", (1.0,)), points["node"]
        if not points["size"].mean > 0 or not points.get("arrivals", points["size"]).mean > 0:
            raise RowError("--size and --arrivals must have means above 0")
        load = (
            points["load"] if "load" in points else np.full(len(count), points["size"].mean / points["arrivals"].mean)
        )
        if len(speeds) > 1:
            faults.add(
                count != len(speeds), "invalid", f"--speeds has {len(speeds)} values; give one for each of --nodes"
            )
        if node != "all":
            faults.add(count < node, "invalid", lambda i: f"--node {node} is beyond the last of --nodes {count[i]:g}")
        slowest = min(speeds)
        where = f"node {speeds.index(slowest) + 1} is overloaded, and " if "speeds" in points else ""
        faults.overloaded(load / slowest, lambda _: f"{where}the line is stable for --load below {slowest:g}")
        return np.asarray(load)

    def solve(self, points: Points, faults: Faults, wanted: Collection[str]) -> Columns:
        answers, routes, busiest = [], [], []
        for point in each_point(points):
            route, line, nodes, given = _route(point), _line(point), _nodes(point), point.get("given_size")
            if route == "simulate":
                answers.append(Answer(np.nan, np.nan))
            else:
                answers.append(
                    exact_answer(line, nodes, given) if route == "exact" else _grid(point).answer(nodes, given)
                )
            routes.append(route)
            if route == "discrete" and nodes.stop == 2:
                faults.notes.append("the lattice algorithm for node 2 is approximate: its wait can be a third too low")
            busiest.append(line.load * line.speeds[0] / min(line.speeds[nodes.start : nodes.stop]))
        columns = dict(zip(("mean_wait", "mean_delay", "std_delay"), np.array(answers).T, strict=True))
        return {**columns, "method": np.array(routes), "utilisation": np.array(busiest)}

    def law(self, point: Point, of: str) -> Law | None:
        if not _has_law(point):
            return None
        node, given = _nodes(point).start, point.get("given_size")
        return (
            exact_law(_line(point), node, of, given) if _route(point) == "exact" else _grid(point).law(node, of, given)
        )

    def estimate(self, point: Point, ask: Ask) -> Cells:
        if _route(point) == "simulate":
            return simulate(point, ask)
        if _has_law(point) or not (ask.at or ask.percentiles):
            return Cells({})
        if point["method"] != "auto":
            return Cells(
                {}, (f"--method {point['method']} has distributions at nodes 1 and 2 alone; auto simulates the rest",)
            )
        values, notes = simulate(point, ask)
        values = {name: value for name, value in values.items() if not name.startswith("mean")}
        return Cells({**values, "method": "exact+simulate"}, notes)

    def baseline_mean(self, name: str, points: Points) -> Array:
        def mean(point: Point) -> float:
            size = constant(point["given_size"]) if "given_size" in point else point["size"]
            return independent(_line(point).network).mean_delay(size, _nodes(point))

        return np.array([mean(point) for point in each_point(points)])

    def baseline_law(self, name: str, point: Point, of: str) -> Law | None:
        return independent(_line(point).network).law(_nodes(point), of, point.get("given_size"))
