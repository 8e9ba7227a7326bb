from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.columns import ALL, LOSS, MEAN_DELAY, MEAN_WAIT, STD_DELAY, Baseline, Column
from corrq_cli.core.disciplines import FIRST_COME
from corrq_cli.core.distributions.base import Mixture
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.distributions.discrete import constant
from corrq_cli.core.errors import InputError, RowError
from corrq_cli.core.estimates import Estimates, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.latest import Latest
from corrq_cli.core.layout import Layout
from corrq_cli.core.model import HasParts, Model, Part, Simulates
from corrq_cli.core.parameters import Given, refuse_two_of
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Results, Solution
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


class _Row(NamedTuple):
    """What one row is about."""

    point: Point
    line: Line
    nodes: range
    given: float | None

    @property
    def is_on_a_grid(self) -> bool:
        return self.point[METHOD] is Method.DISCRETE

    @property
    def has_ccdf(self) -> bool:
        return len(self.nodes) == 1 and self.nodes.stop <= 2

    @property
    def utilisation(self) -> float:
        return self.line.load * self.line.speeds[0] / min(self.line.speeds[self.nodes.start : self.nodes.stop])

    def services(self) -> Mixture:
        size = self.line.size if self.given is None else constant(self.given)
        # The lattice rounds the sizes.
        return [] if self.is_on_a_grid else [(1.0, size.scaled(1 / self.line.speeds[self.nodes.start]))]


class _Solved(NamedTuple):
    answer: Answer
    ccdf: Callable[[Quantity], Ccdf] | None = None


class Tandem(Model[list[_Row]], Simulates[list[_Row]], HasParts):
    """The exact route wherever there is one, and the simulator elsewhere."""

    interface = INTERFACE

    def __init__(self) -> None:
        self._latest = Latest[Gridded]()

    def check(self, given: Given) -> None:
        if not has_amount(given) and ARRIVALS not in given:
            raise InputError(f"give {LOAD}, or {ARRIVALS}, or both; or {ARRIVAL_RATE} or {MEAN_RATE}")
        for other in (LOAD, MEAN_RATE, ARRIVALS):
            refuse_two_of(given, ARRIVAL_RATE, other)
        check_bits(given)

    def described(self, system: list[_Row], row: int, words: "Words") -> list[str]:
        point, line = system[row].point, system[row].line
        link, speeds = link_rate_of(point), point.get(SPEEDS, (1.0,))
        size = (
            f"is {words.distribution(line.size.scaled(link), Kind.SIZE)}"
            if link
            else f"takes {words.distribution(line.size)}"
        )
        speed = f", at {words.link_rate(link)}" if link else ""
        speed += " times each node's speed" if link and set(speeds) != {1} else " at speed 1" * (set(speeds) != {1})
        return [
            f"Messages arrive {gaps_in_words(line.gaps, words)}.",
            f"Each {size}{speed}, and keeps its size through {words.count(point[NODES], 'node')}.",
            f"A node stores each whole and serves {line.discipline.words}, with no limit on its queue.",
        ]

    def layout(self, given: Given) -> Layout:
        means = [MEAN_WAIT, MEAN_WAIT.interval, MEAN_DELAY, MEAN_DELAY.interval, STD_DELAY]
        return Layout([UTILISATION, *means] if SPEEDS in given else means, parts=(NODE,))

    def parts(self, point: Point) -> list[Part]:
        return [{}] if NODE in point else [{NODE: node} for node in (*range(1, int(point[NODES]) + 1), ALL)]

    def system(self, points: Points) -> list[_Row]:
        size = points.get(SIZE, EXPONENTIAL)
        if ARRIVALS in points and points[ARRIVALS].kind is Kind.SIZE:
            raise RowError(f"{ARRIVALS} are times, such as exp:mean=2us, and not sizes")
        if not size.distribution.mean > 0 or not points.get(ARRIVALS, size).distribution.mean > 0:
            raise RowError(f"{SIZE} and {ARRIVALS} must have means above 0")
        return [_Row(point, _line(point), _nodes(point), _given(point)) for point in points.each()]

    def screen(self, system: list[_Row], faults: Faults) -> Array:
        first, count = system[0].point, np.array([row.point[NODES] for row in system])
        speeds, node = first.get(SPEEDS, (1.0,)), first[NODE]
        load = np.array([row.point.get(LOAD, row.line.size.mean / row.line.gaps.mean) for row in system])
        if len(speeds) > 1:
            faults.invalid(count != len(speeds), f"{SPEEDS} has {len(speeds)} values; give one for each of {NODES}")
        if isinstance(node, int):
            faults.invalid(
                count < node, lambda row: f"{NODE.set_to(node)} is beyond the last of {NODES.set_to(f'{count[row]:g}')}"
            )
        slowest = min(speeds)
        where = f"node {speeds.index(slowest) + 1} is overloaded, and " if SPEEDS in first else ""
        faults.overloaded(load / slowest, lambda _: f"{where}the line is stable for {LOAD} below {slowest:g}")
        return load

    def implied(self, system: list[_Row], faults: Faults, wanted: Collection[Column]) -> Results:
        return {UTILISATION: np.array([row.utilisation for row in system])}

    def _on_a_grid(self, row: _Row, faults: Faults) -> _Solved:
        point, line, nodes, given = row
        if why := line.obstacle(nodes, needs_poisson=False) or ("a third node" if nodes.stop > 2 else None):
            raise RowError(f"the lattice algorithms do not cover {why}; use {METHOD.set_to('auto')}")
        if nodes.stop == 2:
            faults.warnings.append("the lattice algorithm for node 2 is approximate: its wait can be a third too low")
        step, grade = point.get(STEP, None), int(point[GRADE]) if GRADE in point else None
        grid = self._latest.get((line, step, grade), lambda: Gridded(line, step, grade))
        return _Solved(grid.answer(nodes, given), lambda of: grid.ccdf(nodes.start, of, given))

    def _solved(self, row: _Row, faults: Faults) -> _Solved | str:
        if row.is_on_a_grid:
            return self._on_a_grid(row, faults)
        _, line, nodes, given = row
        return line.obstacle(nodes) or _Solved(
            exact_answer(line, nodes, given), lambda of: exact_ccdf(line, nodes.start, of, given)
        )

    def solve(self, system: list[_Row], faults: Faults, wanted: Collection[Column]) -> Solution:
        found = [self._solved(row, faults) for row in system]
        solved = [_Solved(Answer(np.nan, np.nan)) if isinstance(own, str) else own for own in found]
        faults.allow_empty(np.array([not row.has_ccdf for row in system]), STD_DELAY)
        return Solution(
            dict(zip((MEAN_WAIT, MEAN_DELAY, STD_DELAY), np.array([own.answer for own in solved]).T, strict=True)),
            lambda k, of: ccdf(of) if system[k].has_ccdf and (ccdf := solved[k].ccdf) else None,
            services=lambda k: system[k].services(),
            obstacles={k: own for k, own in enumerate(found) if isinstance(own, str)},
            why_no_ccdf=lambda k, of: (
                "" if system[k].has_ccdf else "the solvers have distributions at nodes 1 and 2 alone"
            ),
        )

    def baseline(self, baseline: Baseline, system: list[_Row], own: Solution | None) -> Solution:
        def mean(row: _Row) -> float:
            flow = row.line.network.flows[0]
            if row.given is not None:
                flow = flow._replace(size=constant(row.given))
            return independent(row.line.network).mean_delay(flow, row.nodes)

        return Solution(
            {MEAN_DELAY: np.array([mean(row) for row in system])},
            lambda k, of: independent(system[k].line.network).ccdf(system[k].nodes, of, system[k].given),
        )

    def simulate(self, system: list[_Row], row: int, run: Run) -> Estimates:
        from corrq_cli.simulate.network.given_size import run_given_size
        from corrq_cli.simulate.network.run import measured_at
        from corrq_cli.simulate.network.tallies import END_TO_END, Place

        (point, line, nodes, given), query = system[row], run.query
        hop = END_TO_END if point[NODE] == ALL else nodes.start
        if given is None:
            found = measured_at(line.network, query, Place(0, hop)).estimates
        elif line.discipline == FIRST_COME:
            found = run_given_size(line.network, query, given)[hop]
        else:
            raise RowError(f"{GIVEN_SIZE} needs FIFO; for another discipline, corrq network splits its results by size")
        return found._replace(values={column: value for column, value in found.values.items() if column != LOSS})
