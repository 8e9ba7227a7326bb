"""Structure and stationary vectors of finite Markov chains."""

import numpy as np

from corrq_cli.numerics.special import Array


def closed_classes(transitions: Array) -> list[Array]:
    """The states of each closed communicating class."""
    reach = (transitions > 0) | np.eye(len(transitions), dtype=bool)
    while not reach.all():
        links = reach.astype(np.float32)
        further = links @ links > 0
        if (further == reach).all():
            break
        reach = further
    recurrent = ~(reach & ~reach.T).any(axis=1)
    leaders = sorted(set(reach[recurrent].argmax(axis=1).tolist()))
    return [np.flatnonzero(reach[leader]) for leader in leaders]


def stationary(transitions: Array) -> Array:
    """The stationary vector of an irreducible chain, by Grassmann, Taksar and Heyman's subtraction-free elimination."""
    p = np.array(transitions, dtype=float)
    for k in range(len(p) - 1, 0, -1):
        # Only the row and the column that go next are brought up to date, each by one product.
        p[k, :k] += p[k, k + 1 :] @ p[k + 1 :, :k]
        p[:k, k] = (p[:k, k] + p[:k, k + 1 :] @ p[k + 1 :, k]) / p[k, :k].sum()
    weights = np.ones(len(p))
    for k in range(1, len(p)):
        weights[k] = weights[:k] @ p[:k, k]
        # Probabilities can span more than the range of a double.
        if weights[k] > 1e20:
            weights[: k + 1] /= weights[k]
    weights /= weights.sum()
    return weights
