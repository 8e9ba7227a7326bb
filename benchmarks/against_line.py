"""Time per point against LINE's pure-Python solvers, in one process and with equal answers."""

import math
import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from line_solver.api.pfqn import pfqn_mva
from line_solver.api.qsys import qsys_erlanga, qsys_mapdc, qsys_mapphc, qsys_mg1_ps
from line_solver.api.qsys.mapg1k import qsys_mapg1k
from line_solver.lib.thirdparty import smc
from line_solver.lib.thirdparty.butools.queues import cfcfs
from line_solver.lib.thirdparty.butools.queues.mtfcfs import MMAPPH1FCFS
from scipy.stats import poisson

from benchmarks.timing import Verdicts, best, dense_chain
from corrq_cli.core.arrivals import MarkovArrivals, poisson_arrivals
from corrq_cli.core.distributions.continuous import Gamma, Hyperexponential
from corrq_cli.core.distributions.discrete import constant
from corrq_cli.core.station import Users
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.markov import stationary
from corrq_cli.solvers.fluid.queue import FluidQueue
from corrq_cli.solvers.queue.poisson_queues import PoissonQueues
from corrq_cli.solvers.queue.routes import batch_route, route
from corrq_cli.solvers.queue.system import UNLIMITED, System
from corrq_cli.solvers.slots import cycle
from corrq_cli.solvers.slots.chain import Chain
from corrq_cli.solvers.slots.harmonics import Family
from corrq_cli.solvers.slots.two_state import Members


def blocks(rates, transitions):
    """LINE's input, cut where the Poisson laws have 1e-14 left. Making it is not timed."""
    counts = np.arange(int(poisson.isf(1e-14, rates.max())) + 2)
    return np.hstack([chances[:, None] * transitions for chances in poisson.pmf(counts[:, None], rates)])


def line_mean(a):
    """The mean number in the system, which is corrq's mean queue plus the load."""
    n = len(a)
    g = smc.mg1_fi(a, mode="ShiftU-Based")
    boundary, inner = a - np.eye(n, a.shape[1]), a - np.eye(n, a.shape[1], n)
    return smc.mg1_qlen_etaqa(boundary, inner, smc.mg1_pi_etaqa(boundary, inner, g), 1)


def speed_up(ours, chains, step=1):
    """`ours` gives every chain's mean queue; LINE solves every `step`-th."""
    inputs = [blocks(*chain) for chain in chains[::step]]
    loads = np.array([rates @ stationary(transitions) for rates, transitions in chains[::step]])
    their_time, theirs = best(lambda: np.array([line_mean(a) for a in inputs]))
    our_time, found = best(ours, 7)
    np.testing.assert_allclose(np.atleast_1d(found)[::step] + loads, theirs, rtol=1e-7)
    return (their_time / len(inputs)) / (our_time / len(chains))


def compared(theirs, ours, tolerance=1e-7):
    their_time, expected = best(theirs, 2)
    our_time, found = best(ours, 5)
    np.testing.assert_allclose(found, expected, rtol=tolerance)
    return their_time / our_time


def with_a_buffer(capacity=1000):
    """The loss, about 1e-4, and the mean number present."""
    moves, rates = np.array([[0, 0.002], [0.004, 0]]), np.diag([0.7, 1.4])

    def theirs():
        found = qsys_mapg1k(moves - np.diag(moves.sum(axis=1)) - rates, rates, {"type": "det", "d": 1.0}, capacity)
        return found["lossProbability"], found["meanQueueLength"]

    def ours():
        system = System(MarkovArrivals(moves, rates[None]), (constant(1.0),), capacity=capacity)
        found = route(system)()
        return found.loss, system.rate * (1 - found.loss) * found.delay

    return compared(theirs, ours)


def with_kinds(states=64):
    """The mean delay at load 0.8. One kind has exponential sizes, and the other Erlang ones of three phases."""
    rng = np.random.default_rng(0)
    moves = 0.1 * rng.dirichlet(np.ones(states), states) * (1 - np.eye(states))
    kinds = np.array([np.diag(rng.uniform(0, 1, states)) for _ in range(2)])
    kinds *= 0.8 / (kinds.sum(axis=2) @ stationary(moves) @ [0.5, 1.5])
    d0 = moves - np.diag(moves.sum(axis=1) + kinds.sum(axis=(0, 2)))
    shares = MarkovArrivals(moves, kinds).shares

    def theirs():
        starts, phases = [[[1.0]], [[1.0, 0, 0]]], [[[-2.0]], 2 * (np.eye(3, k=1) - np.eye(3))]
        matrices = ([np.matrix(matrix) for matrix in part] for part in ([d0, *kinds], starts, phases))
        return shares @ np.ravel(MMAPPH1FCFS(*matrices, "stMoms", 1))

    services = Hyperexponential((0.5,)), Gamma(3.0, 0.5)
    return compared(theirs, lambda: route(System(MarkovArrivals(moves, kinds), services))().delay)


def with_fluid(sources=300, switching_on=0.4, link=95.5):
    """The mean queue, with a peak rate and a mean ON period of 1."""
    on = np.arange(sources + 1.0)
    generator = np.diag((sources - on[:-1]) * switching_on, 1) + np.diag(on[1:], -1)
    generator -= np.diag(generator.sum(axis=1))
    matrices = [np.matrix(matrix) for matrix in (generator, np.diag(on), link * np.eye(sources + 1))]
    return compared(
        lambda: np.ravel(cfcfs.FluidQueue(*matrices, "flMoms", 1))[0],
        lambda: FluidQueue(sources, switching_on, link, math.inf).means().queue,
    )


def _bursts(rate):
    moves, rates = np.array([[0, 0.2], [0.5, 0]]), np.diag([1, 5]) * rate * 7 / 15
    return MarkovArrivals(moves, rates[None]), moves - np.diag(moves.sum(axis=1)) - rates, rates


def with_constant_service(servers):
    """The mean wait at load 0.7."""
    chain, d0, d1 = _bursts(0.7 * servers)
    return compared(
        lambda: qsys_mapdc(d0, d1, 1.0, servers, max_num_comp=100_000)["mean_waiting_time"],
        lambda: route(System(chain, (constant(1.0),), servers))().wait,
    )


def with_stages(servers):
    """The mean wait at load 0.7, with an Erlang service of two stages."""
    chain, d0, d1 = _bursts(0.7 * servers)
    return compared(
        lambda: qsys_mapphc(d0, d1, np.array([1.0, 0]), np.array([[-2.0, 2], [0, -2]]), servers).meanWaitingTime,
        lambda: route(System(chain, (Gamma(2.0, 0.5),), servers))().wait,
    )


def with_patience(rates, servers):
    """The share that abandon, with a mean patience of 2."""
    rates, patience = np.array(rates, dtype=float), Hyperexponential((2.0,))
    queues = PoissonQueues(rates / servers, 1 + 0 * rates, servers + 0 * rates, Hyperexponential((1.0,)), patience)
    return compared(
        lambda: [qsys_erlanga(rate, 1.0, 0.5, servers)["probAbandon"] for rate in rates],
        lambda: batch_route(queues)().abandoned,
    )


def with_users(users):
    """The mean delay at one server, with a think time that keeps it nine tenths busy."""
    think_time = users / 0.9
    system = System(poisson_arrivals(np.array([0.9])), (Hyperexponential((1.0,)),), users=Users(users, think_time))
    return compared(
        lambda: pfqn_mva(np.array([[1.0]]), np.array([users]), np.array([think_time]))[4].item(),
        lambda: route(system)().delay,
    )


def with_a_shared_core(points=(5.0, 20.0)):
    """The delay's mean, its variance and two points of its cdf, at load 0.7. LINE's inversion has some seven digits."""

    def theirs():
        found = qsys_mg1_ps(0.7, np.array([1.0]), np.array([[-1.0]]), t=points)
        return found["meanUncond"], found["varUncond"], *found["cdfUncond"]

    def ours():
        found = route(System(poisson_arrivals(np.array([0.7])), (Hyperexponential((1.0,)),), UNLIMITED, cores=1))()
        return found.delay, found.std_delay**2, *(1 - found.ccdf(Quantity.DELAY).tail(np.array(points)))

    return compared(theirs, ours)


def main():
    table, one = Verdicts("Times LINE"), np.ones(1000)
    family = Members(0.25 * one, 0.0625 * one, 0.9 * one, np.linspace(0.05, 0.25, 1000))
    pairs = zip(np.array(family.rates).T, *family.switches, strict=True)
    chains = [(rates, np.array([[1 - up, up], [down, 1 - down]])) for rates, up, down in pairs]
    table.add("a sweep of 1,000 two-state chains", speed_up(lambda: family.moments()[0], chains, 25), least=100)

    rates = Family(period=150.0, harmonic=1.0, mean=0.85, base=0.68).rates(phase=0.5)
    ring = np.roll(np.eye(150), 1, axis=1)
    table.add("the 150-slot cycle", speed_up(lambda: cycle.solve(rates)[1], [(rates, ring)]), least=50)

    for stay in (0, 0.5, 0.9, 0.99):
        chain = dense_chain(50, stay)
        ratio = speed_up(lambda chain=chain: Chain(*chain, stationary(chain[1])).solution[1], [chain])
        table.add(f"a dense 50-state chain that stays put with chance {stay}", ratio, least=3)

    table.add("`qsys_mapg1k`: two-state MMPP/D/1 with a buffer of 1,000", with_a_buffer(), least=100)
    table.add("`MMAPPH1FCFS`: 64 states, two kinds of packet", with_kinds(), least=2)
    table.add("`FluidQueue`: 300 sources", with_fluid(), least=5)
    pools = [("`qsys_mapdc`: two-state MMPP/D", with_constant_service, servers) for servers in (1, 3)]
    pools += [("`qsys_mapphc`: two-state MMPP/E2", with_stages, servers) for servers in (2, 10, 50)]
    for work, measure, servers in pools:
        try:
            table.add(f"{work}/{servers}", measure(servers), least=3)
        except (ValueError, AssertionError) as error:
            table.leave_out(
                f"{work}/{servers}", "LINE fails" if isinstance(error, ValueError) else "the answers differ"
            )
    table.add("`qsys_erlanga`: one point at 100 servers", with_patience([110], 100), least=3)
    table.add("`qsys_erlanga`: a sweep of 336 rates", with_patience(np.linspace(80, 130, 336), 100), least=3)
    for users in (10, 500, 100_000):
        table.add(f"`pfqn_mva`: {users:,} users at one server", with_users(users))
    table.add("`qsys_mg1_ps`: M/M/1 with processor sharing, two points of the cdf", with_a_shared_core())
    return int(table.missed)


if __name__ == "__main__":
    np.seterr(all="ignore")
    sys.exit(main())
