import math
from collections.abc import Collection
from functools import cache, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.columns import ALL, LOSS, MEAN_DELAY, MEAN_WAIT, Baseline, Column
from corrq_cli.core.disciplines import by_priority, first_come
from corrq_cli.core.distributions.base import Mixture
from corrq_cli.core.errors import InputError, OverwriteError, RowError, Status
from corrq_cli.core.estimates import Estimate, Estimates, Query
from corrq_cli.core.faults import Faults
from corrq_cli.core.model import Model, Part, Results
from corrq_cli.core.network import RANDOM, Flow, Network, Node
from corrq_cli.core.overload import Fate, fates, starved
from corrq_cli.core.parameters import Given, Parameter
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.core.units import Quantity
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.inputs.flow_lines import FlowLines
from corrq_cli.models.buffers import BUFFER_BYTES, has_buffer, refuse_two_buffers
from corrq_cli.models.keys import Keys
from corrq_cli.models.link.interface import BUFFER, INTERFACE, LINK_RATE, POISSON
from corrq_cli.models.mixed_rows import simulated_points
from corrq_cli.models.shared import FLOW, MAX_DELAY, METHOD, Method
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.link.routes import FlowSolution, Solver, poisson_route, route

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words

MEANS = (MEAN_WAIT, MEAN_DELAY, LOSS)


def _with_phases(flows: tuple[Flow, ...]) -> tuple[Flow, ...]:
    """Sources that keep to a period have random phases unless they are given. A lone one's makes no difference."""
    is_alone = sum(flow.sources for flow in flows if flow.lattice) == 1
    return tuple(
        flow._replace(phase=0.0 if is_alone else RANDOM if flow.phase is None else flow.phase) if flow.lattice else flow
        for flow in flows
    )


@lru_cache(maxsize=8)
def _solver(link: Network, baseline: Baseline | None) -> Solver | str:
    if baseline and all(flow.is_poisson for flow in link.flows) and not isinstance(own := _solver(link, None), str):
        return own
    solver = poisson_route(link) if baseline else route(link)
    return solver if isinstance(solver, str) else _kept(solver)


def _kept(solver: Solver) -> Solver:
    """The means, the distribution points and a baseline that is the link itself all share one solution."""

    @cache
    def solve(flows: tuple[int, ...]) -> FlowSolution:
        found = solver(flows)
        return found._replace(ccdf=found.ccdf and cache(found.ccdf))

    return solve


class Link(Model):
    """A network of one node: the exact route wherever there is one, and the network's simulator elsewhere."""

    interface = INTERFACE
    slow = estimates = physical = True

    def __init__(self, lines: FlowLines) -> None:
        self._lines, self._keys = lines, Keys(lines)
        self._built: dict[object, Network] = {}

    def check(self, given: Given) -> None:
        refuse_two_buffers(given)

    def is_key(self, name: str) -> bool:
        return self._lines.is_key(name)

    def key(self, name: str) -> Parameter:
        return self._keys.parameter(name)

    def columns(self, given: Given) -> list[Column]:
        return [MEAN_WAIT, MEAN_WAIT.interval, MEAN_DELAY, MEAN_DELAY.interval, MAX_DELAY, LOSS, LOSS.interval]

    def compared(self, given: Given, baseline: Baseline) -> list[Column]:
        return [LOSS, MEAN_DELAY] if has_buffer(given) else [MEAN_DELAY]

    def simulated(self, given: Given) -> list[Column]:
        return self.compared(given, POISSON)

    def _link(self, point: Point) -> Network:
        changes, speed = self._keys.changes(point), point[LINK_RATE]
        buffer = int(point[BUFFER]) if BUFFER in point else None
        node = Node("link", speed, by_priority, buffer, point.get(BUFFER_BYTES, None))
        if (identity := (node, *changes.items())) not in self._built:
            try:
                flows = _with_phases(self._lines.build(changes, speed))
            except OverwriteError:
                raise
            except InputError as error:
                raise RowError(str(error)) from error
            link = Network((node,), flows, has_one_stream=True)
            (level, *lower) = link.levels(0)
            self._built = {
                identity: link
                if lower or level.weights
                else link._replace(nodes=(node._replace(discipline=first_come),))
            }
        return self._built[identity]

    def _flows(self, point: Point) -> tuple[int, ...]:
        """The indices of the flows that a row is about."""
        return tuple(f for f, name in enumerate(self._lines.names) if point[FLOW] in (name, ALL))

    def described(self, point: Point, words: "Words") -> list[str]:
        from corrq_cli.models.link.sentences import described

        return described(self._link(point), words)

    def part_parameters(self, given: Given) -> tuple[Parameter, ...]:
        return (FLOW,)

    def parts(self, point: Point) -> list[Part]:
        names = self._lines.names
        if FLOW not in point:
            return [{FLOW: name} for name in (*names, *[ALL] * (len(names) > 1))]
        if point[FLOW] not in (*names, ALL):
            raise RowError(f"there is no flow {quoted(point[FLOW])}{nearest(point[FLOW], [*names, ALL])}")
        return [{}]

    def _overload(self, point: Point) -> str:
        """Why the offered loads alone show a row to be unstable, if they do."""
        link = self._link(point)
        unstable = [f for (f, _), fate in fates(link).items() if fate is Fate.UNSTABLE]
        if len(unstable) == len(link.flows):
            return f"the load is {link.loads()[0]:.6g} in all; raise {LINK_RATE}, lower the traffic or add a {BUFFER}"
        return next((starved(link.flows[f], "the link") for f in self._flows(point) if f in unstable), "")

    def screen(self, points: Points, faults: Faults) -> Array:
        loads, reasons = [], []
        for point in points.each():
            link = self._link(point)
            loads.append(sum(link.flows[f].offered for f in self._flows(point)) / point[LINK_RATE])
            reasons.append(self._overload(point))
        faults.add(np.array(list(map(bool, reasons))), Status.UNSTABLE, reasons.__getitem__)
        return np.array(loads)

    def doubts(self, points: Points, bare: Given) -> list[str]:
        links = map(self._link, points.each() if has_buffer(points) else ())
        if not any(_fills_the_shared_buffer(link) for link in links):
            return []
        return [
            f"the overloaded flows fill the shared {BUFFER}, so those that go first lose packets too; to protect them, "
            "give each flow a buffer of its own, as buffer=64"
        ]

    def _solved(self, point: Point, baseline: Baseline | None = None) -> FlowSolution | None:
        """None if the row is to be simulated, or the baseline is to be empty."""
        if point[METHOD] is Method.SIMULATE and baseline is None:
            return None
        if not isinstance(solver := _solver(self._link(point), baseline), str):
            return solver(self._flows(point))
        if point[METHOD] is Method.EXACT and baseline is None:
            raise RowError(f"there is no exact answer with {solver}; use {METHOD.set_to('auto')}")
        return None

    def _means(self, points: Points, baseline: Baseline | None) -> Results:
        solutions = [self._solved(point, baseline) for point in points.each()]
        values = np.array([(one.wait, one.delay, one.loss) if one else (np.nan,) * len(MEANS) for one in solutions])
        return dict(zip(MEANS, values.T, strict=True))

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        simulated = np.array([self._solved(point) is None for point in points.each()])
        faults.allow_empty(simulated, *MEANS)
        return {
            **self._means(points, None),
            METHOD.column: np.where(simulated, Method.SIMULATE.value, Method.EXACT.value),
        }

    def own_services(self, point: Point) -> Mixture:
        flows = [self._link(point).flows[f] for f in self._flows(point)]
        return [(flow.rate / sum(own.rate for own in flows), flow.size.scaled(1 / point[LINK_RATE])) for flow in flows]

    def ccdf(self, point: SolvedPoint, of: Quantity) -> Ccdf | None:
        solution = self._solved(point)
        return solution.ccdf(of) if solution and solution.ccdf else None

    def baseline(self, baseline: Baseline, points: Points) -> Results:
        means = self._means(points, baseline)
        return {column: means[column] for column in self.compared(points, baseline)}

    def baseline_ccdf(self, baseline: Baseline, point: Point, of: Quantity) -> Ccdf | None:
        solution = self._solved(point, baseline)
        return solution.ccdf(of) if solution and solution.ccdf else None

    def simulate(self, point: SolvedPoint, query: Query) -> Estimates:
        from corrq_cli.simulate.network.run import measured_at
        from corrq_cli.simulate.network.tallies import END_TO_END, EVERY_FLOW, Place

        link, (first, *others) = self._link(point), self._flows(point)
        measured = measured_at(link, query, Place(EVERY_FLOW if others else first, END_TO_END), is_link=True)
        if measured.unstable_flow is not None:
            raise RowError(starved(link.flows[measured.unstable_flow], "the link"), Status.UNSTABLE)
        found = measured.estimates
        longest = Estimate(measured.longest_delay, 0.0 if found.saw_everything else math.nan)
        return found._replace(values={**found.values, MAX_DELAY: longest}, may_be_empty=found.values[LOSS].value == 1)

    def estimate(self, point: SolvedPoint, query: Query, faults: Faults) -> Estimates | None:
        if (solution := self._solved(point)) is None:
            return self.simulate(point, query)
        return None if solution.ccdf else simulated_points(self, point, query, faults)


def _fills_the_shared_buffer(link: Network) -> bool:
    """Whether flows that the link treats unequally overload it, with nothing to keep one from taking all the room."""
    unlimited = sum(flow.offered for flow in link.flows if not flow.is_limited)
    return not link.nodes[0].keeps_order and unlimited > link.nodes[0].speed
