import math
from collections.abc import Collection
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from corrq_cli.core.columns import ALL, LOAD, LOSS, MEAN_DELAY, MEAN_WAIT, Baseline, Column
from corrq_cli.core.disciplines import BY_PRIORITY, FIRST_COME
from corrq_cli.core.distributions.base import Mixture
from corrq_cli.core.errors import RowError, Status
from corrq_cli.core.estimates import Estimate, Estimates, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.latest import Latest
from corrq_cli.core.layout import Layout
from corrq_cli.core.model import HasKeys, HasParts, Model, Part, Simulates
from corrq_cli.core.network import RANDOM, Flow, Network, Node
from corrq_cli.core.overload import Fate, fates, starved
from corrq_cli.core.parameters import Given, Parameter
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Solution
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.inputs.entries import Key
from corrq_cli.inputs.flow_lines import FlowLines
from corrq_cli.models.buffers import BUFFER_BYTES, has_buffer, refuse_two_buffers
from corrq_cli.models.keys import Keys, costing_the_row
from corrq_cli.models.link.interface import BUFFER, INTERFACE, LINK_RATE
from corrq_cli.models.shared import FLOW, MAX_DELAY, NO_TRANSFORM
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.link.routes import Solver, poisson_route, route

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


class _Built:
    """One link, with the solvers that the rows of all its flows share."""

    def __init__(self, link: Network) -> None:
        self.link = link

    @cached_property
    def solver(self) -> Solver | str:
        return route(self.link)

    @cached_property
    def poisson_solver(self) -> Solver | str:
        return self.solver if self.is_its_own_baseline else poisson_route(self.link)

    @property
    def is_its_own_baseline(self) -> bool:
        return all(flow.is_poisson for flow in self.link.flows) and not isinstance(self.solver, str)


class _Row(NamedTuple):
    """What one row is about."""

    built: _Built
    flows: tuple[int, ...]

    @property
    def link(self) -> Network:
        return self.built.link

    def overload(self) -> str:
        """Why the offered loads alone show the row to be unstable, if they do."""
        link = self.link
        unstable = [f for (f, _), fate in fates(link).items() if fate is Fate.UNSTABLE]
        if len(unstable) == len(link.flows):
            return f"the load is {link.loads()[0]:.6g} in all; raise {LINK_RATE}, lower the traffic or add a {BUFFER}"
        return next((starved(link.flows[f], "the link") for f in self.flows if f in unstable), "")

    def services(self) -> Mixture:
        flows, speed = [self.link.flows[f] for f in self.flows], self.link.nodes[0].speed
        return [(flow.rate / sum(own.rate for own in flows), flow.size.scaled(1 / speed)) for flow in flows]


def _solution(rows: list[_Row], solvers: list[Solver | str]) -> Solution:
    solved = [None if isinstance(solver, str) else solver(row.flows) for row, solver in zip(rows, solvers, strict=True)]
    values = np.array([(one.wait, one.delay, one.loss) if one else (np.nan,) * len(MEANS) for one in solved])
    ccdfs = [one.ccdf if one else None for one in solved]
    return Solution(
        dict(zip(MEANS, values.T, strict=True)),
        lambda row, of: own(of) if (own := ccdfs[row]) else None,
        services=lambda row: rows[row].services(),
        obstacles={row: solver for row, solver in enumerate(solvers) if isinstance(solver, str)},
        why_no_ccdf=lambda row, of: "" if ccdfs[row] else NO_TRANSFORM,
    )


class Link(Model[list[_Row]], Simulates[list[_Row]], HasParts, HasKeys):
    """A network of one node: the exact route wherever there is one, and the network's simulator elsewhere."""

    interface = INTERFACE

    def __init__(self, lines: FlowLines) -> None:
        self._lines, self._keys, self._latest = lines, Keys(lines), Latest[_Built]()

    def check(self, given: Given) -> None:
        refuse_two_buffers(given)

    def is_key(self, name: str) -> bool:
        return self._lines.is_key(name)

    def key(self, name: str) -> Parameter:
        return self._keys.parameter(name)

    def layout(self, given: Given) -> Layout:
        own = [MEAN_WAIT, MEAN_WAIT.interval, MEAN_DELAY, MEAN_DELAY.interval, MAX_DELAY, LOSS, LOSS.interval]
        return Layout(
            own,
            simulated=[LOSS, MEAN_DELAY] if has_buffer(given) else [MEAN_DELAY],
            parts=(FLOW,),
            main=[*[LOSS] * has_buffer(given), MEAN_DELAY, LOAD],
        )

    def parts(self, point: Point) -> list[Part]:
        names = self._lines.names
        if FLOW not in point:
            return [{FLOW: name} for name in (*names, *[ALL] * (len(names) > 1))]
        if point[FLOW] not in (*names, ALL):
            raise RowError(f"there is no flow {quoted(point[FLOW])}{nearest(point[FLOW], [*names, ALL])}")
        return [{}]

    def _build(self, node: Node, changes: dict[Key, Any]) -> _Built:
        with costing_the_row():
            flows = _with_phases(self._lines.build(changes, node.speed))
        link = Network((node,), flows, has_one_stream=True)
        (level, *lower) = link.levels(0)
        return _Built(link if lower or level.weights else link._replace(nodes=(node._replace(discipline=FIRST_COME),)))

    def _row(self, point: Point) -> _Row:
        changes, buffer = self._keys.changes(point), int(point[BUFFER]) if BUFFER in point else None
        node = Node("link", point[LINK_RATE], BY_PRIORITY, buffer, point.get(BUFFER_BYTES, None))
        flows = tuple(f for f, name in enumerate(self._lines.names) if point[FLOW] in (name, ALL))
        return _Row(self._latest.get((node, changes), lambda: self._build(node, changes)), flows)

    def system(self, points: Points) -> list[_Row]:
        return [self._row(point) for point in points.each()]

    def screen(self, system: list[_Row], faults: Faults) -> Array:
        reasons = [row.overload() for row in system]
        faults.add(np.array(list(map(bool, reasons))), Status.UNSTABLE, reasons.__getitem__)
        return np.array([sum(row.link.flows[f].offered for f in row.flows) / row.link.nodes[0].speed for row in system])

    def solve(self, system: list[_Row], faults: Faults, wanted: Collection[Column]) -> Solution:
        return _solution(system, [row.built.solver for row in system])

    def baseline(self, baseline: Baseline, system: list[_Row], own: Solution | None) -> Solution:
        if own and all(row.built.is_its_own_baseline for row in system):
            return own
        return _solution(system, [row.built.poisson_solver for row in system])

    def described(self, system: list[_Row], row: int, words: "Words") -> list[str]:
        from corrq_cli.models.link.sentences import described

        return described(system[row].link, words)

    def doubts(self, system: list[_Row], bare: Given) -> list[str]:
        if not any(row.link.nodes[0].is_limited and _fills_the_shared_buffer(row.link) for row in system):
            return []
        return [
            f"the overloaded flows fill the shared {BUFFER}, so those that go first lose packets too; to protect them, "
            "give each flow a buffer of its own, as buffer=64"
        ]

    def simulate(self, system: list[_Row], row: int, run: Run) -> Estimates:
        from corrq_cli.simulate.network.run import measured_at
        from corrq_cli.simulate.network.tallies import END_TO_END, EVERY_FLOW, Place

        link, (first, *others) = system[row].link, system[row].flows
        measured = measured_at(link, run.query, Place(EVERY_FLOW if others else first, END_TO_END), is_link=True)
        if measured.unstable_flow is not None:
            raise RowError(starved(link.flows[measured.unstable_flow], "the link"), Status.UNSTABLE)
        found = measured.estimates
        longest = Estimate(measured.longest_delay, 0.0 if found.saw_everything else math.nan)
        return found._replace(values={**found.values, MAX_DELAY: longest}, may_be_empty=found.values[LOSS].value == 1)


def _fills_the_shared_buffer(link: Network) -> bool:
    """Whether flows that the link treats unequally overload it, with nothing to keep one from taking all the room."""
    unlimited = sum(flow.offered for flow in link.flows if not flow.is_limited)
    return not link.nodes[0].keeps_order and unlimited > link.nodes[0].speed
