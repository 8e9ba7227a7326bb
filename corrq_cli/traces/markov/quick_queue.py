"""The mean and a percentile of the wait in many MAP/G/1 queues at once, to a few percent. It only steers the tuning.

The service keeps just its mean, which is the unit of time, and its variance: with the probability `p_nonzero` it is
Erlang, and otherwise 0. For a service that varies less than the Erlang distribution that probability is over 1, which
the algebra does not mind. So the queue is MAP/PH/1, and its workload is a Markov-modulated fluid that falls at rate 1
in the chain's own states, and rises at rate 1 through the phases of each new service. Its generator has the blocks

    falling (n by n)    to_rising (n by u)
    to_falling (u by n) rising (u by u)

Psi (u by n), the state in which the fluid first falls back to where it began to rise, solves the Riccati equation

    to_falling + rising Psi + Psi falling + Psi to_rising Psi = 0                                          (1)

With K = rising + Psi to_rising, and p the probabilities of being idle, the workload's density at x is p to_rising exp(K
x) Psi, by state. After Ramaswami, "Matrix analytic methods for stochastic fluid flows". A result whose p does not sum
to 1 - load is dropped.
"""

from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.special import TINY, Array

MOST_DOUBLINGS, SETTLED = 30, 1e-5
"""The error of Psi is about the square of the second."""
STEP, MOST_SQUARINGS = 0.125, 40
"""The step is in phases of a service. Its exponential is taken by the trapezoid rule, which errs by about 0.1%."""
BALANCE = 1e-3
"""The relative error in the probability of being empty beyond which a result is dropped."""


class _Fluid(NamedTuple):
    """The four blocks of the fluid's generator, for a stack of queues."""

    falling: Array
    to_rising: Array
    to_falling: Array
    rising: Array


def _fluid(d0: Array, d1: Array, scv: float, phases: int) -> _Fluid:
    """The fluid of each queue. A rising state is a phase of the service, and the state that its packet led to."""
    p_nonzero = (1 + 1 / phases) / (1 + scv)
    entered = np.flatnonzero(d1.any(axis=(0, 1)))
    count, rate = len(entered) * phases, phases * p_nonzero
    to_rising = np.zeros((*d0.shape[:2], count))
    to_rising[:, :, : len(entered)] = p_nonzero * d1[:, :, entered]
    to_falling = np.zeros((count, d0.shape[1]))
    to_falling[np.arange(count - len(entered), count), entered] = rate
    return _Fluid(
        d0 + (1 - p_nonzero) * d1, to_rising, to_falling, rate * (np.eye(count, k=len(entered)) - np.eye(count))
    )


def _first_return(fluid: _Fluid, shift: Array) -> Array:
    """Psi, by structure-preserving doubling after a Cayley transform with this shift; 0 where it does not settle.

    h tends to Psi and g to its dual, while f vanishes. It is quickest for a shift midway, on a log scale, between the
    slowest and the fastest eigenvalue of K.
    """
    falling, to_rising, to_falling, rising = fluid
    shift, down, up = shift[:, None, None], np.eye(falling.shape[1]), np.eye(len(rising))
    stay_down = np.linalg.inv(shift * down - falling)
    stay_up = np.linalg.inv(shift * up - rising - to_falling @ stay_down @ to_rising)
    f, h = up - 2 * shift * stay_up, 2 * shift * stay_up @ to_falling @ stay_down
    g, e = 2 * shift * stay_down @ to_rising @ stay_up, down - 2 * shift * stay_down - stay_down @ to_rising @ h
    psi, pending = np.zeros_like(h), np.arange(len(h))
    for _ in range(MOST_DOUBLINGS):
        loops = np.linalg.inv(up - h @ g)
        through_h, through_f, eg = loops @ (h @ e), loops @ f, e @ g
        settled = np.abs(f).max(axis=(1, 2)) < SETTLED
        h, g, e, f = h + f @ through_h, g + eg @ through_f, e @ e + eg @ through_h, f @ through_f
        if settled.any():
            psi[pending[settled]] = h[settled]
            pending, h, g, e, f = (part[~settled] for part in (pending, h, g, e, f))
        if not len(pending):
            break
    return np.asarray(psi)


def _quantiles(start: Array, k_matrix: Array, end: Array, level: float, step: float) -> Array:
    """Where start exp(K x) end falls to the level: by binary digits of x / step, and then along a straight line."""
    identity = np.eye(k_matrix.shape[1])
    powers = [2 * np.linalg.inv(identity - k_matrix * step / 2) - identity]
    while len(powers) < MOST_SQUARINGS and (start @ powers[-1] @ end > level).any():
        powers.append(powers[-1] @ powers[-1])
    steps = np.zeros((len(k_matrix), 1, 1))
    for digit, power in reversed(list(enumerate(powers))):
        further = start @ power
        still_above = further @ end > level
        start, steps = np.where(still_above, further, start), steps + still_above * 2.0**digit
    before, after = start @ end, np.maximum(start @ powers[0] @ end, TINY)
    steps += np.where(before > level, np.log(before / level) / np.log(before / after), 0)
    return np.asarray(step * steps[:, 0, 0])


def waits(d0: Array, d1: Array, loads: Array, scv: float, phases: int, level: float, scales: Array) -> Array:
    """Two rows: the mean wait, and the wait that is passed with the probability `level`. NaN where the method fails.

    Each d0 and d1 brings packets at the rate of its load. `scales` are rough guesses at the second row.
    """
    fluid = _fluid(d0, d1, scv, phases)
    fastest = -float(fluid.rising[0, 0])
    psi = _first_return(fluid, np.sqrt(fastest / scales))
    k_matrix = fluid.rising + psi @ fluid.to_rising
    # The stationary vector of the time spent empty: one balance gives way to the sum of 1.
    balances = fluid.falling + fluid.to_rising @ psi
    balances[:, :, 0] = 1
    idle = np.linalg.inv(balances)[:, :1]
    integral = np.linalg.inv(-k_matrix)
    start = idle @ fluid.to_rising @ integral
    total = 1 + start.sum(axis=2, keepdims=True)
    start, end = start / total, psi @ d1.sum(axis=2, keepdims=True) / loads[:, None, None]
    found = np.array([(start @ integral @ end)[:, 0, 0], _quantiles(start, k_matrix, end, level, STEP / fastest)])
    return np.where(np.abs(total[:, 0, 0] * (1 - loads) - 1) < BALANCE, np.maximum(found, 0), np.nan)
