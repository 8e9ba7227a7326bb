"""Kleinrock's independence assumption: each node is an M/G/1 queue, fed by Poisson streams of sizes drawn afresh.

With R the mean residual service in progress, the sum over the flows of lambda E[S^2] / 2, a message waits

    E[W] = R / ((1 - ahead) (1 - level))                                                                   (1)

on average. `ahead` is the load that ranks strictly before it, and `level` the load that ranks no lower than it does.
That is Cobham's formula ("Priority Assignment in Waiting Line Problems"), of which Phipps's for shortest first and
Pollaczek and Khinchine's for FIFO are cases. This is a baseline: the tests hold it to simulations of single nodes,
where it is exact.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from corrq_cli.core.arrivals import poisson_arrivals
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ClosedForm
from corrq_cli.core.ccdf.derived import Affine
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.core.distributions.mixed import parts_of
from corrq_cli.core.errors import RowError
from corrq_cli.core.network import Flow, Network
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.poisson import poisson_pmf
from corrq_cli.numerics.special import TINY, Array, log_factorials, upper_sums
from corrq_cli.solvers import textbook


def _size_rule(size: Distribution, cuts: Array, low: float, high: float) -> tuple[Array, Array]:
    """A quadrature rule for the size, given that it lies in a bin."""
    top = size.breaks()[-1]
    # The wait by size varies on the scale of the distribution, and fastest near the largest size.
    graded = top * np.concatenate([np.linspace(0, 1, 60), 1 - 2.0 ** -np.arange(6, 20)])
    values, weights = size.quadrature(np.concatenate([cuts, graded, [low, high]]))
    weights = weights * ((values >= low) & (values < high))
    return values, weights / weights.sum()


def _unburst(flow: Flow) -> Flow:
    """The flow with the sizes that its bursts are cut into. It keeps its bursts if those sizes are unknown."""
    return (flow.as_poisson() if flow.bursts else None) or flow


class Independent:
    """The baseline for one network."""

    def __init__(self, network: Network) -> None:
        self._rough = {node for flow in network.flows if not flow.has_known_sizes for node in flow.route}
        """The nodes at which no more than two moments of some flow's sizes are known."""
        network = network._replace(flows=tuple(map(_unburst, network.flows)))
        self._network, self._loads, self._thinned = network, network.loads(), network.thinned()
        self._through: list[list[Flow]] = [[] for _ in network.nodes]
        for flow in network.flows:
            for node in flow.route:
                self._through[node].append(flow)

    def _defined(self, node: int) -> bool:
        """Whether the node is then a stable M/G/1 queue: one server, no buffer or weight, and no loss upstream."""
        own = self._network.nodes[node]
        is_limited = own.is_limited or any(flow.is_limited for flow in self._through[node]) or node in self._thinned
        has_weights = any(level.weights for level in self._network.levels(node))
        has_unknown_sizes = any(flow.bursts for flow in self._through[node])
        return self._loads[node] < 1 and own.servers == 1 and not (is_limited or has_weights or has_unknown_sizes)

    def _wait(self, index: int, flow: Flow, sizes: Array) -> Array:
        """The mean wait of a flow's messages at a node, for each size, by equation (1)."""
        node, flows = self._network.nodes[index], self._through[index]
        if not self._defined(index):
            return np.nan * sizes
        residual = sum(other.size.moment(2) / other.gap for other in flows) / (2 * node.speed**2)
        if node.keeps_order:
            return np.full(len(sizes), residual / (1 - self._loads[index]))
        ranks, ahead, level = node.discipline.rank(flow.priority, sizes), np.zeros(len(sizes)), np.zeros(len(sizes))
        for other in flows:
            values, weights = other.size.quadrature(sizes)
            their_ranks = node.discipline.rank(other.priority, values)
            order = np.argsort(their_ranks, kind="stable")
            load_up_to = np.append(0, np.cumsum((values * weights)[order])) / (other.gap * node.speed)
            ahead += load_up_to[np.searchsorted(their_ranks[order], ranks, side="left")]
            level += load_up_to[np.searchsorted(their_ranks[order], ranks, side="right")]
        return textbook.priority_wait(residual, ahead, level)

    def mean_delay(self, flow: Flow, nodes: Sequence[int], low: float = 0.0, high: float = math.inf) -> float:
        """The mean delay through these nodes of a flow's messages, within a bin of sizes."""
        ranked = [node for node in nodes if not self._network.nodes[node].keeps_order]
        by_size = any(self._network.nodes[node].discipline.of_size for node in self._rough.intersection(nodes))
        if by_size or (not flow.has_known_sizes and (low > 0 or high < math.inf)):
            return math.nan
        size = _unburst(flow).size
        values, weights = np.array([size.mean]), np.ones(1)
        if ranked or low > 0 or high < math.inf:
            others = {other.size for node in ranked for other in self._through[node]}
            values, weights = _size_rule(
                size, np.concatenate([[0.0], *(distribution.breaks() for distribution in others)]), low, high
            )
        return sum(
            float((self._wait(node, flow, values) + values / self._network.nodes[node].speed) @ weights)
            for node in nodes
        )

    def ccdf(self, nodes: Sequence[int], of: Quantity, given: float | None = None) -> Ccdf | None:
        """The ccdf at a FIFO node with one size distribution, or along alike nodes with exponential sizes."""
        kinds = {
            (flow.size.scaled(1 / self._network.nodes[node].speed), self._loads[node])
            for node in nodes
            for flow in self._through[node]
        }
        if len(kinds) > 1 or self._rough.intersection(nodes):
            return None
        if not all(self._defined(k) and self._network.nodes[k].keeps_order for k in nodes):
            return None
        service, load = kinds.pop()
        own = 0.0 if given is None or of is Quantity.WAIT else given / self._network.nodes[nodes[0]].speed
        of = of if given is None else Quantity.WAIT
        if len(nodes) == 1:
            return Affine(mg1_ccdf(load, service, of), own)
        if not isinstance(service, Hyperexponential) or len(service.means) > 1:
            return None
        return Affine(
            _sum_of_stages(len(nodes), service.mean / (1 - load), load if of is Quantity.WAIT else 1.0),
            own * len(nodes),
        )


independent = lru_cache(maxsize=2)(Independent)


@lru_cache(maxsize=4)
def mg1_ccdf(load: float, service: Distribution, of: Quantity) -> Ccdf:
    """The ccdf of the wait or the delay in M/G/1 at this load."""
    from corrq_cli.solvers.queue.routes import route
    from corrq_cli.solvers.queue.system import System

    shares, services = zip(*parts_of(service), strict=True)
    solver = route(System(poisson_arrivals(np.array(shares) * load / service.mean), services))
    if isinstance(solver, str) or (ccdf := solver().ccdf) is None:
        raise RowError("a lognormal service has no exact distribution")
    return ccdf(of)


def _sum_of_stages(count: int, mean: float, probability: float) -> Ccdf:
    """The ccdf of the sum of `count` independent variables, each exponential with this probability and otherwise 0.

    The number that are not 0 is binomial, and their sum is an Erlang variable.
    """
    logs, k = log_factorials(count + 1), np.arange(count + 1)
    absent = (count - k) * np.log(max(1 - probability, TINY))
    more_than = upper_sums(np.exp(logs[count] - logs - logs[::-1] + k * math.log(probability) + absent)[1:])

    def tail(x: Array) -> Array:
        return np.asarray(poisson_pmf(x / mean, count) @ more_than)

    return ClosedForm(tail, count * mean)
