"""Quasi-birth-death processes (QBDs) in continuous time: chains of a level and a phase, whose level moves by one.

The generator has three blocks, each (phases, phases): `up` (A0) raises the level, `local` (A1) keeps it and `down`
(A2) lowers it. Here `local` is given by its off-diagonal rates alone. Its diagonal is never formed, since that
subtraction would lose the digits of the slow rates (see `numerics.markov.inverse`).

Where the blocks are the same at every level, the stationary vector is matrix-geometric, pi_(n+1) = pi_n R, with

    down + local G + up G^2 = 0        G_ij: the level below is first reached in phase j, from phase i     (1)
    up + R local + R^2 down = 0        R = up (-local - up G)^-1                                           (2)

Where the blocks depend on the level, the levels are censored out from the lowest (linear level reduction):

    C_0 = local_0,        L_n = down_n (-C_(n-1))^-1,        C_n = local_n + L_n up_(n-1)                  (3)

C_n holds the rates within level n once the lower levels are left out, and pi_(n-1) = pi_n L_n.

After Neuts, "Matrix-Geometric Solutions in Stochastic Models"; Latouche and Ramaswami, "A logarithmic reduction
algorithm for quasi-birth-death processes"; and Gaver, Jacobs and Latouche, "Finite birth-and-death models in randomly
changing environments". No step subtracts. The iteration for G ends only once the paths that it has yet to count are
negligible, and raises ConvergenceError if they never are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrq_cli.numerics import markov
from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.level_reduction import Convergence
from corrq_cli.numerics.special import Array

MOST_DOUBLINGS = 200
"""Each doubles the height of the paths that are counted, so only a process that is not recurrent needs so many."""
UNCOUNTED = 1e-40
"""The probability of the paths that are left out of G. It is squared at each step, so a small one costs little."""
PRODUCTS_A_LEVEL = 30
"""What one level of equation (3) costs, in products of two matrices: mostly the inverse."""


def g_matrix(up: Array, local: Array, down: Array) -> Array:
    """Neuts's G for a positive recurrent QBD: the minimal solution of equation (1), by logarithmic reduction."""
    sojourn = markov.inverse(local, up.sum(axis=1) + down.sum(axis=1))
    # After k doublings, the process is watched only at levels 2^k apart, and these are its steps up and down.
    rise, fall = sojourn @ up, sojourn @ down
    g, risen = fall, rise
    for _ in range(MOST_DOUBLINGS):
        rise_twice, fall_twice = rise @ rise, fall @ fall
        visits = markov.inverse(rise @ fall + fall @ rise, (rise_twice + fall_twice).sum(axis=1))
        rise, fall = visits @ rise_twice, visits @ fall_twice
        g, risen = g + risen @ fall, risen @ rise
        if risen.max() < UNCOUNTED:
            return np.asarray(g)
    raise ConvergenceError("the busy period's matrix did not settle; try a load further from 1")


def rate_matrix(up: Array, local: Array, down: Array, g: Array) -> Array:
    """Neuts's R, from G by equation (2). Since G is stochastic, the rows of -local - up G have the sums of `down`."""
    return np.asarray(up @ markov.inverse(local + up @ g, down.sum(axis=1)))


class Level(NamedTuple):
    """The blocks of one level, where they depend on it."""

    up: Array
    local: Array
    down: Array | float
    """A number stands for so many times I."""


def reduce_levels(blocks: Callable[[int], Level], top: int, constant_from: int) -> tuple[list[Array], Array]:
    """L_1, L_2, ... and the off-diagonal rates of C_top, by equation (3).

    The blocks are the same from the level `constant_from` on. The L_n converge there, and the list ends once they have:
    its last matrix serves for all the higher levels, as `level_reduction.back_substitute` expects.
    """
    below, reductions = blocks(0), []
    # Where the phases grow with the level, those halfway up stand for all.
    censored, convergence = below.local, Convergence(len(blocks((top + 1) // 2).local), PRODUCTS_A_LEVEL)
    for level in range(1, top + 1):
        own, visits = blocks(level), markov.inverse(censored, below.up.sum(axis=1))
        reductions.append(own.down * visits if isinstance(own.down, float) else own.down @ visits)
        censored, below = own.local + reductions[-1] @ below.up, own
        if convergence.is_reached(level, level - constant_from, censored):
            break
    return reductions, censored
