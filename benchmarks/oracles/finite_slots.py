"""A slot queue with a buffer, by brute force: every pair of a queue and a state, in extended precision."""

import mpmath
import numpy as np

from benchmarks.oracles import Oracle


def _arrivals(rate, room):
    """P(A = k) for k below the room, and P(A >= k) and E[max(A - k, 0)] for k up to it."""
    with mpmath.workdps(400):
        rate = mpmath.mpf(rate)
        chances = [mpmath.exp(-rate) * rate**k / mpmath.factorial(k) for k in range(room)]
        reached = [1 - sum(chances[:k]) for k in range(room + 1)]
        excess = [rate - sum(reached[1 : k + 1]) for k in range(room + 1)]
        return [
            np.array([str(mpmath.nstr(max(x, 0), 22)) for x in part], np.longdouble)
            for part in (chances, reached, excess)
        ]


def _stationary(matrix):
    """By state reduction, with a trace of a link to the first state so that every other state reaches it."""
    matrix[:, 0] += np.longdouble("1e-2000")
    for k in range(len(matrix) - 1, 0, -1):
        matrix[:k, k] /= matrix[k, :k].sum()
        matrix[:k, :k] += np.outer(matrix[:k, k], matrix[k, :k])
    weights = np.ones(len(matrix), np.longdouble)
    for k in range(1, len(matrix)):
        weights[k] = weights[:k] @ matrix[:k, k]
    return weights / weights.sum()


def oracle(rates, transitions, room):
    n, laws = len(rates), [_arrivals(rate, room) for rate in rates]
    matrix = np.zeros((room, n, room, n), np.longdouble)
    for q in range(room):
        for state, (chances, reached, _) in enumerate(laws):
            for count, chance in enumerate([*chances[: room - q], reached[room - q]]):
                matrix[q, state, max(q + count - 1, 0)] += chance * np.array(transitions[state])
    joint = _stationary(matrix.reshape(room * n, -1)).reshape(room, n)
    waits, lost = np.zeros(room, np.longdouble), 0
    for q in range(room):
        for state, (_, reached, excess) in enumerate(laws):
            waits[q:] += joint[q, state] * reached[1 : room - q + 1]
            lost += joint[q, state] * excess[room - q]
    queue, levels, waits = joint.sum(axis=1), np.arange(room), waits / waits.sum()
    values = {
        "loss": lost / (joint.sum(axis=0) @ np.array(rates)),
        "mean_queue": queue @ levels,
        "mean_wait": waits @ levels,
        "std_delay": np.sqrt(waits @ (levels - waits @ levels) ** 2),
    }
    return Oracle(
        {name: float(value) for name, value in values.items()}, lambda at: [float(queue[levels > k].sum()) for k in at]
    )
