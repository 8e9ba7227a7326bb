from collections.abc import Collection
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.columns import ALL, LOSS, MEAN_DELAY, MEAN_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.disciplines import first_come
from corrq_cli.core.distributions.base import Mixture
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.distributions.discrete import constant
from corrq_cli.core.errors import InputError, RowError
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.faults import Faults
from corrq_cli.core.model import Model, Part, Results
from corrq_cli.core.parameters import Given, Text, refuse_two_of
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models.packets import (
    EXPONENTIAL,
    check_bits,
    gaps_in_words,
    link_rate_of,
    mean_size_of,
    packets_offered,
    service_of,
)
from corrq_cli.models.shared import MIXED_METHOD
from corrq_cli.models.tandem.interface import (
    ARRIVALS,
    DISCIPLINE,
    GIVEN_SIZE,
    GRADE,
    INTERFACE,
    LOAD,
    METHOD,
    NODE,
    NODES,
    SIZE,
    SPEEDS,
    STEP,
    UTILISATION,
    Method,
)
from corrq_cli.models.vocabulary import ARRIVAL_RATE, MEAN_RATE, has_amount
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.independence import independent
from corrq_cli.solvers.tandem.line import Answer, Gridded, Line, exact_answer, exact_ccdf

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words


_gridded = lru_cache(maxsize=2)(Gridded)


def _given(point: Point) -> float | None:
    """--given-size as a time."""
    return point[GIVEN_SIZE] / (link_rate_of(point) or 1.0) if GIVEN_SIZE in point else None


def _line(point: Point) -> Line:
    given = point.get(SIZE, EXPONENTIAL)
    size = service_of(point, given, link_rate_of(point))
    gaps = point[ARRIVALS].distribution if ARRIVALS in point else Hyperexponential((1.0,))
    if LOAD in point:
        gaps = gaps.scaled(size.mean / point[LOAD] / gaps.mean)
    if ARRIVAL_RATE in point or MEAN_RATE in point:
        rate = point[ARRIVAL_RATE] if ARRIVAL_RATE in point else packets_offered(point, mean_size_of(given))
        gaps = gaps.scaled(1 / rate / gaps.mean)
    speeds = point.get(SPEEDS, (1.0,))
    return Line(gaps, size, speeds * int(point[NODES]) if len(speeds) == 1 else speeds, point[DISCIPLINE])


def _nodes(point: Point) -> range:
    """The nodes that a row covers, counted from 0."""
    node = point[NODE]
    return range(node - 1, node) if isinstance(node, int) else range(int(point[NODES]))


def _route(point: Point) -> Method:
    """How the row's means are obtained."""
    method, line, nodes = point[METHOD], _line(point), _nodes(point)
    if method is Method.DISCRETE:
        if why := line.obstacle(nodes, needs_poisson=False) or ("a third node" if nodes.stop > 2 else None):
            raise RowError(f"the lattice algorithms do not cover {why}; use {METHOD.set_to('auto')}")
    elif why := line.obstacle(nodes):
        if method is Method.EXACT:
            raise RowError(f"there is no exact answer with {why}; use {METHOD.set_to('auto')}")
        return Method.SIMULATE
    return Method.EXACT if method is Method.AUTO else method


def _grid(point: Point) -> Gridded:
    return _gridded(_line(point), point.get(STEP, None), int(point[GRADE]) if GRADE in point else None)


def _has_ccdf(point: Point) -> bool:
    return _route(point) is not Method.SIMULATE and len(_nodes(point)) == 1 and _nodes(point).stop <= 2


def _answer(point: Point) -> Answer:
    route, nodes, given = _route(point), _nodes(point), _given(point)
    if route is Method.SIMULATE:
        return Answer(np.nan, np.nan)
    return exact_answer(_line(point), nodes, given) if route is Method.EXACT else _grid(point).answer(nodes, given)


def _utilisation(point: Point) -> float:
    line, nodes = _line(point), _nodes(point)
    return line.load * line.speeds[0] / min(line.speeds[nodes.start : nodes.stop])


class Tandem(Model):
    """The exact route wherever there is one, and the simulator elsewhere."""

    interface = INTERFACE
    slow = estimates = True

    def check(self, given: Given) -> None:
        if not has_amount(given) and ARRIVALS not in given:
            raise InputError(f"give {LOAD}, or {ARRIVALS}, or both; or {ARRIVAL_RATE} or {MEAN_RATE}")
        for other in (LOAD, MEAN_RATE, ARRIVALS):
            refuse_two_of(given, ARRIVAL_RATE, other)
        check_bits(given)

    def described(self, point: Point, words: "Words") -> list[str]:
        line, link, speeds = _line(point), link_rate_of(point), point.get(SPEEDS, (1.0,))
        size = (
            f"is {words.distribution(line.size.scaled(link), Kind.SIZE)}"
            if link
            else f"takes {words.distribution(line.size)}"
        )
        speed = f", at {words.link_rate(link)}" if link else ""
        speed += " times each node's speed" if link and set(speeds) != {1} else " at speed 1" * (set(speeds) != {1})
        order = "in order of arrival" if line.discipline is first_come else "shortest first"
        return [
            f"Messages arrive {gaps_in_words(line.gaps, words)}.",
            f"Each {size}{speed}, and keeps its size through {words.count(point[NODES], 'node')}.",
            f"A node stores each whole and serves {order}, with no limit on its queue.",
        ]

    def columns(self, given: Given) -> list[Column]:
        means = [MEAN_WAIT, MEAN_WAIT.interval, MEAN_DELAY, MEAN_DELAY.interval, STD_DELAY]
        return [UTILISATION, *means] if SPEEDS in given else means

    def part_parameters(self, given: Given) -> tuple[Text[Any], ...]:
        return (NODE,)

    def parts(self, point: Point) -> list[Part]:
        return [{}] if NODE in point else [{NODE: node} for node in (*range(1, int(point[NODES]) + 1), ALL)]

    def screen(self, points: Points, faults: Faults) -> Array:
        count, speeds, node, size = (
            points[NODES],
            points.get(SPEEDS, (1.0,)),
            points[NODE],
            points.get(SIZE, EXPONENTIAL),
        )
        if ARRIVALS in points and points[ARRIVALS].kind is Kind.SIZE:
            raise RowError(f"{ARRIVALS} are times, such as exp:mean=2us, and not sizes")
        if not size.distribution.mean > 0 or not points.get(ARRIVALS, size).distribution.mean > 0:
            raise RowError(f"{SIZE} and {ARRIVALS} must have means above 0")
        lines = [_line(point) for point in points.each()]
        load = points.get(LOAD, np.array([line.size.mean / line.gaps.mean for line in lines]))
        if len(speeds) > 1:
            faults.invalid(count != len(speeds), f"{SPEEDS} has {len(speeds)} values; give one for each of {NODES}")
        if isinstance(node, int):
            faults.invalid(
                count < node, lambda row: f"{NODE.set_to(node)} is beyond the last of {NODES.set_to(f'{count[row]:g}')}"
            )
        slowest = min(speeds)
        where = f"node {speeds.index(slowest) + 1} is overloaded, and " if SPEEDS in points else ""
        faults.overloaded(load / slowest, lambda _: f"{where}the line is stable for {LOAD} below {slowest:g}")
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        each = points.each()
        routes = [_route(point) for point in each]
        if any(route is Method.DISCRETE and _nodes(point).stop == 2 for route, point in zip(routes, each, strict=True)):
            faults.warnings.append("the lattice algorithm for node 2 is approximate: its wait can be a third too low")
        faults.allow_empty(np.array([route is Method.SIMULATE for route in routes]), MEAN_WAIT, MEAN_DELAY)
        faults.allow_empty(np.array([not _has_ccdf(point) for point in each]), STD_DELAY)
        wait, delay, std_delay = np.array([_answer(point) for point in each]).T
        return {
            MEAN_WAIT: wait,
            MEAN_DELAY: delay,
            STD_DELAY: std_delay,
            METHOD.column: np.array([route.value for route in routes]),
            UTILISATION: np.array([_utilisation(point) for point in each]),
        }

    def own_services(self, point: Point) -> Mixture:
        if _route(point) is not Method.EXACT:
            # The lattice rounds the sizes.
            return []
        line, given = _line(point), _given(point)
        size = line.size if given is None else constant(given)
        return [(1.0, size.scaled(1 / line.speeds[_nodes(point).start]))]

    def ccdf(self, point: SolvedPoint, of: Quantity) -> Ccdf | None:
        if not _has_ccdf(point):
            return None
        node, given = _nodes(point).start, _given(point)
        if _route(point) is Method.EXACT:
            return exact_ccdf(_line(point), node, of, given)
        return _grid(point).ccdf(node, of, given)

    def baseline(self, baseline: Baseline, points: Points) -> Results:
        def mean(point: Point) -> float:
            network = _line(point).network
            flow = network.flows[0]
            if (given := _given(point)) is not None:
                flow = flow._replace(size=constant(given))
            return independent(network).mean_delay(flow, _nodes(point))

        return {MEAN_DELAY: np.array([mean(point) for point in points.each()])}

    def baseline_ccdf(self, baseline: Baseline, point: Point, of: Quantity) -> Ccdf | None:
        return independent(_line(point).network).ccdf(_nodes(point), of, _given(point))

    def simulate(self, point: SolvedPoint, query: Query) -> Estimates:
        from corrq_cli.simulate.network.given_size import run_given_size
        from corrq_cli.simulate.network.run import measured_at
        from corrq_cli.simulate.network.tallies import END_TO_END, Place

        line, hop = _line(point), END_TO_END if point[NODE] == ALL else _nodes(point).start
        if (given := _given(point)) is None:
            found = measured_at(line.network, query, Place(0, hop)).estimates
        elif line.discipline is first_come:
            found = run_given_size(line.network, query, given)[hop]
        else:
            raise RowError(f"{GIVEN_SIZE} needs FIFO; for shortest first, corrq network splits its results by size")
        return found._replace(values={column: value for column, value in found.values.items() if column != LOSS})

    def estimate(self, point: SolvedPoint, query: Query, faults: Faults) -> Estimates | None:
        if _route(point) is Method.SIMULATE:
            return self.simulate(point, query)
        if _has_ccdf(point) or not (query.at or query.percentiles):
            return None
        if point[METHOD] is not Method.AUTO:
            faults.warnings.append(
                f"{METHOD.set_to(point[METHOD])} has distributions at nodes 1 and 2 alone; auto simulates the rest"
            )
            return None
        found = self.simulate(point, query._replace(needs_means=False))
        points = {column: value for column, value in found.values.items() if column not in (MEAN_WAIT, MEAN_DELAY)}
        return found._replace(values=points, facts={METHOD.column: MIXED_METHOD})
