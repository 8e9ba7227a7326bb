import math
from collections.abc import Collection
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ClosedForm
from corrq_cli.core.columns import ALL, LOSS, MEAN_DELAY, MEAN_WAIT, Baseline, Column
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.errors import InputError, RowError, Status
from corrq_cli.core.estimates import Estimates, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import TIME_UNIT
from corrq_cli.core.latest import Latest
from corrq_cli.core.layout import Layout
from corrq_cli.core.model import HasKeys, HasParts, Model, Part, Simulates
from corrq_cli.core.network import Network
from corrq_cli.core.overload import Fate, fates, starved, swamped
from corrq_cli.core.parameters import Given, Parameter
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Results, Solution
from corrq_cli.core.units import Quantity
from corrq_cli.core.wording import counted, listed, nearest
from corrq_cli.inputs.network_file import KEY, NetworkFile
from corrq_cli.models.keys import Keys, costing_the_row
from corrq_cli.models.network.interface import (
    ARRIVED,
    BY_SIZE,
    CELL_SIZE,
    INTERFACE,
    LINK_RATE,
    LOST,
    MEAN_SIZE,
    MESSAGES,
    NODE,
    REMAINING,
    SERVED,
    SIZE_BIN,
    SIZE_FROM,
    SIZE_TO,
)
from corrq_cli.models.shared import FLOW
from corrq_cli.models.vocabulary import PACKET_SIZE
from corrq_cli.numerics.special import Array, significant
from corrq_cli.simulate.network.run import measured_at
from corrq_cli.simulate.network.tallies import END_TO_END, Place
from corrq_cli.solvers.independence import independent

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words


@lru_cache(maxsize=64)
def _edges(size: Distribution, bins: int | tuple[float, ...] | None) -> tuple[float, ...]:
    """The edges of a flow's size bins: those given, or so many of about equal probability."""
    if isinstance(bins, int):
        ccdf = ClosedForm(size.tail, size.mean)
        if isinstance(size, Discrete) and len(size.values) <= bins:
            cuts = np.array(size.values[1:])
        else:
            cuts = significant(np.array([ccdf.percentile(round(100 * k / bins, 6)) for k in range(1, bins)]), 3)
        bins = tuple(cuts.tolist())
    return (*sorted({0.0, *(bins or ())}), math.inf)


class _Row(NamedTuple):
    """What one row is about."""

    network: Network
    place: Place
    low: float
    high: float
    """The edges of its size bin."""
    by_size: int | tuple[float, ...] | None

    @property
    def nodes(self) -> tuple[int, ...]:
        route, hop = self.network.flows[self.place.flow].route, self.place.hop
        return route if hop == END_TO_END else route[hop : hop + 1]


def _overload(row: _Row) -> str | None:
    """Why the offered loads alone show a row to be unstable."""
    network, (f, last, _) = row.network, row.place
    unstable = {hop for hop, fate in fates(network).items() if fate is Fate.UNSTABLE}
    for node in swamped(network, unstable):
        return (
            f"node {network.nodes[node].name} is overloaded: its load is {network.loads()[node]:.6g}; "
            "raise its speed, lower its traffic or give it a buffer"
        )
    for hop, node in enumerate(network.flows[f].route):
        if (f, hop) in unstable and (hop <= last or last == END_TO_END):
            return starved(network.flows[f], f"node {network.nodes[node].name}")
    return None


def _disciplines_in_words(network: Network) -> list[str]:
    """A sentence for each discipline other than the usual one."""
    sentences = []
    for discipline in dict.fromkeys(node.discipline for node in network.nodes if not node.keeps_order):
        names = [node.name for node in network.nodes if node.discipline == discipline]
        subject = f"Node {names[0]} serves" if len(names) == 1 else f"{len(names)} nodes serve"
        sentences.append(f"{subject} {discipline.words}.")
    return sentences


class NetworkModel(Model[list[_Row]], Simulates[list[_Row]], HasParts, HasKeys):
    """It has no exact route: every row is simulated."""

    def __init__(self, file: NetworkFile) -> None:
        self.interface = INTERFACE._replace(physical=file.physical)
        self._file, self._keys, self._latest = file, Keys(file, are_described=False), Latest[Network]()

    def check(self, given: Given) -> None:
        if self._file.physical and self._file.has_services and LINK_RATE in given:
            raise InputError(f"{LINK_RATE} is for a file whose flows have sizes, and these have services")
        if self._file.physical and CELL_SIZE in given:
            raise InputError(f"{PACKET_SIZE} is for a file whose sizes have no units")
        if CELL_SIZE in given and LINK_RATE not in given:
            raise InputError(f"{PACKET_SIZE} needs {LINK_RATE}")
        if not self._file.physical and CELL_SIZE not in given and (LINK_RATE in given or TIME_UNIT in given):
            raise InputError(f'physical units need {LINK_RATE} and {PACKET_SIZE}, or sizes such as "1500B" in the file')

    def is_key(self, name: str) -> bool:
        return bool(KEY.fullmatch(name))

    def key(self, name: str) -> Parameter:
        return self._keys.parameter(name)

    def layout(self, given: Given) -> Layout:
        means = [column for mean in (MEAN_WAIT, MEAN_DELAY, LOSS) for column in (mean, mean.interval)]
        if BY_SIZE in given:
            own = [SIZE_FROM, SIZE_TO, MEAN_SIZE, *means, MESSAGES]
            return Layout(
                own, plotted=[MEAN_WAIT], main=[SIZE_FROM, SIZE_TO, MEAN_WAIT, MEAN_DELAY], parts=(FLOW, NODE, SIZE_BIN)
            )
        return Layout([*means, ARRIVED, SERVED, LOST, REMAINING], parts=(FLOW, NODE))

    def _network(self, point: Point) -> Network:
        changes, link_speed = self._keys.changes(point), point.get(LINK_RATE, None)
        with costing_the_row():
            return self._latest.get((link_speed, changes), lambda: self._file.build(changes, link_speed))

    def described(self, system: list[_Row], row: int, words: "Words") -> list[str]:
        network = system[row].network
        own_limits = any(flow.is_limited for flow in network.flows)
        limited = [node.name for node in network.nodes if node.is_limited]
        return [
            f"A simulation of the file's {counted(len(network.flows), 'flow')} through "
            f"{counted(len(network.nodes), 'node')}.",
            "A request needs the same service at each node."
            if self._file.has_services
            else "A message keeps its size, and each node stores it whole before it forwards it.",
            *_disciplines_in_words(network),
            f"A buffer counts the messages in service; {listed(limited[:5])}{' and others' * (len(limited) > 5)} "
            f"{'has' if len(limited) == 1 else 'have'} one."
            if limited
            else "No queue has a limit." * (not own_limits),
            "A flow's own buffer holds at each of its nodes." if own_limits else "",
        ]

    def parts(self, point: Point) -> list[Part]:
        network = self._network(point)
        flows, nodes = [flow.name for flow in network.flows], [*(node.name for node in network.nodes), ALL]
        for parameter, names in ((FLOW, flows), (NODE, nodes)):
            if parameter in point and (name := point[parameter]) not in names:
                raise RowError(f"there is no {parameter.name} '{name}'{nearest(name, names)}")
        parts: list[Part] = [
            {FLOW: flow.name, NODE: node, **({SIZE_BIN: number} if BY_SIZE in point else {})}
            for flow in network.flows
            for node in (*(nodes[index] for index in flow.route), ALL)
            for number in range(1, len(_edges(flow.size, point.get(BY_SIZE, None))))
        ]
        chosen = [part for part in parts if all(point.values.get(name, value) == value for name, value in part.items())]
        if not chosen or (BY_SIZE not in point and point.get(SIZE_BIN, 1) != 1):
            raise RowError(f"no row has this {FLOW}, {NODE} and {SIZE_BIN}; leave them out to see every row")
        return chosen

    def _row(self, point: Point) -> _Row:
        network = self._network(point)
        f = [flow.name for flow in network.flows].index(point[FLOW])
        names = [network.nodes[node].name for node in network.flows[f].route]
        place = Place(f, END_TO_END if point[NODE] == ALL else names.index(point[NODE]), point.get(SIZE_BIN, 1) - 1)
        edges = _edges(network.flows[f].size, point.get(BY_SIZE, None))
        if place.size_bin + 1 >= len(edges):
            raise RowError(f"there is no {SIZE_BIN} {place.size_bin + 1} at this point")
        return _Row(network, place, edges[place.size_bin], edges[place.size_bin + 1], point.get(BY_SIZE, None))

    def system(self, points: Points) -> list[_Row]:
        return [self._row(point) for point in points.each()]

    def screen(self, system: list[_Row], faults: Faults) -> Array:
        for names in dict.fromkeys(", ".join(row.network.flows_in_step()) for row in system):
            if names:
                faults.warnings.append(
                    f"the sources of {names} keep to a period and have no phase, so they all start in step; "
                    'phase = "random" averages over their phases, and phase = 0 keeps them in step'
                )
        reasons = [_overload(row) for row in system]
        faults.add(np.array([bool(reason) for reason in reasons]), Status.UNSTABLE, lambda k: str(reasons[k]))
        return np.array([np.take(row.network.loads(), row.nodes).max() for row in system])

    def implied(self, system: list[_Row], faults: Faults, wanted: Collection[Column]) -> Results:
        low, high = np.array([(row.low, row.high) for row in system]).T
        faults.allow_empty(np.isinf(high), SIZE_TO)
        return {SIZE_FROM: low, SIZE_TO: high}

    def solve(self, system: list[_Row], faults: Faults, wanted: Collection[Column]) -> Solution:
        return Solution({}, obstacles=dict.fromkeys(range(len(system)), "a network"))

    def baseline(self, baseline: Baseline, system: list[_Row], own: Solution | None) -> Solution:
        def ccdf(k: int, of: Quantity) -> Ccdf | None:
            return None if system[k].by_size else independent(system[k].network).ccdf(system[k].nodes, of)

        means = [
            independent(row.network).mean_delay(row.network.flows[row.place.flow], row.nodes, row.low, row.high)
            for row in system
        ]
        return Solution({MEAN_DELAY: np.array(means)}, ccdf)

    def simulate(self, system: list[_Row], row: int, run: Run) -> Estimates:
        network, place, *_, by_size = system[row]
        bins = tuple(_edges(flow.size, by_size) for flow in network.flows) if by_size else None
        found = measured_at(network, run.query, place, bins)
        if found.unstable_flow is not None:
            raise RowError(starved(network.flows[place.flow], "a node on its route"), Status.UNSTABLE)
        facts = {
            MEAN_SIZE: found.mean_size,
            MESSAGES: found.messages,
            ARRIVED: found.counts.arrived,
            SERVED: found.counts.served,
            LOST: found.counts.lost,
            REMAINING: found.counts.remaining,
        }
        # A bin may hold no size of its flow, and a flow may lose every message.
        may_be_empty = bool(by_size) or found.estimates.values[LOSS].value == 1
        return found.estimates._replace(facts=facts, may_be_empty=may_be_empty)
