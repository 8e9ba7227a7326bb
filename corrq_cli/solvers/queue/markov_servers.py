"""MAP/M/c, with or without a buffer: a chain whose level moves by one at a time."""

from functools import partial

import numpy as np

from corrq_cli.core.accuracy import MOMENT_TOLERANCE
from corrq_cli.core.arrivals import MarkovArrivals
from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.closed_forms import ZERO
from corrq_cli.core.ccdf.inverted import InvertedCcdf
from corrq_cli.core.units import Quantity
from corrq_cli.numerics import level_reduction, markov
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.inversion import Inverter
from corrq_cli.numerics.special import EPSILON, Array
from corrq_cli.solvers.queue.exponential import LEAST_PROBABILITY, from_found
from corrq_cli.solvers.queue.inverting import in_blocks, most_terms, ripple_of_rounds
from corrq_cli.solvers.queue.system import Solution, System, service_ccdf

MOST_DOUBLINGS = 200


def _below(chain: MarkovArrivals, system: System, top: int) -> tuple[list[Array], Array]:
    """The descents of `level_reduction.from_the_top`, and the changes of state at the top level that do not go above
    it.
    """
    links, descents, settling = chain.hidden, [], level_reduction.Settling(chain.size, 30)
    for level in range(1, top + 1):
        departures = min(level, system.servers) / system.services[0].mean
        descents.append(departures * markov.inverse(links, chain.rates[0]))
        links = chain.hidden + descents[-1] @ chain.d1
        if settling.is_settled(level, level - system.servers, links):
            break
    return descents, links


def _first_passage(chain: MarkovArrivals, departures: float) -> Array:
    """The state in which a busy level is first left downwards, by Latouche and Ramaswami's logarithmic reduction."""
    stay = markov.inverse(chain.hidden, chain.rates[0] + departures)
    up, down = stay @ chain.d1, stay * departures
    passage, climbed = down, up
    for _ in range(MOST_DOUBLINGS):
        twice_up, twice_down = up @ up, down @ down
        stay = markov.inverse(up @ down + down @ up, (twice_up + twice_down).sum(axis=1))
        up, down = stay @ twice_up, stay @ twice_down
        passage, climbed = passage + climbed @ down, climbed @ up
        if climbed.max() < 1e-40:
            return np.asarray(passage)
    raise ConvergenceError("the busy period's matrix did not settle; try a load further from 1")


def _unlimited(chain: MarkovArrivals, system: System) -> Solution:
    service, rates, identity = system.services[0], chain.rates[0] / chain.rate, np.eye(chain.size)
    departures = system.servers / service.mean
    returns = chain.d1 @ _first_passage(chain, departures)
    descents, links = _below(chain, system, system.servers)
    joint = level_reduction.from_the_top(links + returns, descents, system.servers + 1)
    # Each level above the servers is the one below it times this.
    ratio = chain.d1 @ markov.inverse(chain.hidden + returns, np.full(chain.size, departures))
    sums = np.linalg.inv(identity - ratio)
    total = joint[:-1].sum() + (joint[-1] @ sums).sum()
    busy = joint[-1] @ sums / total
    no_wait, waits = float(joint[:-1].sum(axis=0) @ rates / total), float(busy @ rates)
    slowest = 1 - float(np.abs(np.linalg.eigvals(ratio)).max())
    if not (abs(no_wait + waits - 1) <= MOMENT_TOLERANCE and MOMENT_TOLERANCE * slowest >= 2 * EPSILON):
        raise ConvergenceError(
            "the solver could not confirm a relative 1e-8 for so long an overload of several servers; add a --buffer"
        )
    busy *= waits > LEAST_PROBABILITY
    mean, square = float(busy @ sums @ rates) / departures, 2 * float(busy @ sums @ sums @ rates) / departures**2

    def wait_transform(t: Array) -> Array:
        matrices = departures * (identity - ratio) - t[:, None, None] * identity
        return np.asarray(
            np.linalg.solve(matrices, np.broadcast_to(rates[:, None], (len(t), chain.size, 1)))[:, :, 0] @ busy
        )

    def ccdf(of: Quantity) -> Ccdf:
        if mean == 0:
            return ZERO if of is Quantity.WAIT else service_ccdf(service)
        decay, wait = departures * slowest * (1 - 1e-6), in_blocks(wait_transform, chain.size)
        terms, ripple = most_terms(chain.size), partial(ripple_of_rounds, chain, [service])
        if of is Quantity.WAIT:
            return InvertedCcdf(Inverter(wait, decay, False, terms, least_frequency=ripple), 1 / decay, waits)
        decay = min(decay, service.abscissa)
        inverter = Inverter(
            lambda t: (service.mean + wait(t)) / (1 - t * service.mean), decay, False, terms, least_frequency=ripple
        )
        return InvertedCcdf(inverter, mean + service.mean, 1.0)

    return Solution.of_wait(no_wait, mean, square - mean**2, service, ccdf)


def solve(system: System, chain: MarkovArrivals) -> Solution:
    if system.capacity is None:
        return _unlimited(chain, system)
    descents, links = _below(chain, system, system.capacity)
    joint = level_reduction.from_the_top(links + chain.d1, descents, system.capacity + 1)
    if not np.abs(joint.sum(axis=0) / chain.stationary - 1).max() <= MOMENT_TOLERANCE:
        raise ConvergenceError("the solver could not confirm that the chances of the chain's states add up")
    return from_found(system, joint @ chain.rates[0])
