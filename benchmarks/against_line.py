"""Time per point against LINE's pure-Python M/G/1-type solvers, in one process and with equal answers."""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from line_solver.lib.thirdparty import smc
from scipy.stats import poisson

from benchmarks.timing import Verdicts, best
from corrq_cli.numerics.markov import stationary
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


def main():
    table, one = Verdicts("Times LINE"), np.ones(1000)
    family = Members(0.25 * one, 0.0625 * one, 0.9 * one, np.linspace(0.05, 0.25, 1000))
    pairs = zip(np.array(family.rates).T, *family.switches, strict=True)
    chains = [(rates, np.array([[1 - up, up], [down, 1 - down]])) for rates, up, down in pairs]
    table.add("a sweep of 1,000 two-state chains", speed_up(lambda: family.moments()[0], chains, 25), least=100)

    rates = Family(period=150.0, harmonic=1.0, mean=0.85, base=0.68).rates(phase=0.5)
    ring = np.roll(np.eye(150), 1, axis=1)
    table.add("the 150-slot cycle", speed_up(lambda: cycle.solve(rates)[1], [(rates, ring)]), least=50)

    rng = np.random.default_rng(0)
    dense, speeds = rng.dirichlet(np.ones(50), 50), rng.uniform(0, 1.6, 50)
    ratio = speed_up(lambda: Chain(speeds, dense, stationary(dense)).solve()[1], [(speeds, dense)])
    table.add("a dense 50-state chain", ratio, least=3)
    return int(table.missed)


if __name__ == "__main__":
    np.seterr(all="ignore")
    sys.exit(main())
