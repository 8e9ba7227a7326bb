"""Structure and stationary vectors of finite Markov chains."""

import numpy as np

from corrq_cli.numerics.errors import ConvergenceError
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


def long_run(transitions: Array) -> Array:
    """The stationary vector of a chain that may have transient states, or states that are so but for underflow."""
    classes = closed_classes(transitions > 1e-250)
    if len(classes) > 1:
        raise ConvergenceError("the chain falls apart into classes whose links are too weak for double precision")
    # A likely state is eliminated last, so that every other can reach it without underflow.
    states = classes[0][np.argsort(-transitions.sum(axis=0)[classes[0]], kind="stable")]
    chances = np.zeros(len(transitions))
    chances[states] = stationary(transitions[np.ix_(states, states)])
    return chances


def inverse(links: Array, sums: Array) -> Array:
    """The inverses of matrices given by the negatives of their off-diagonal entries, and by their row sums.

    As in GTH elimination, no diagonal entry is ever formed by subtraction, so weak links between strongly linked
    groups keep their digits. There is no pivoting: the matrices must be diagonally dominant under some scaling.
    """
    if links.shape[-1] == 1:
        return 1 / sums[..., None]
    # Block elimination on two halves. Each half's row sums, and those of the Schur complement, are sums again.
    a, b = slice(links.shape[-1] // 2), slice(links.shape[-1] // 2, None)
    first = inverse(links[..., a, a], sums[..., a] + links[..., a, b].sum(axis=-1))
    into, out_of = links[..., b, a] @ first, first @ links[..., a, b]
    second = inverse(links[..., b, b] + into @ links[..., a, b], sums[..., b] + (into @ sums[..., a, None])[..., 0])
    result = np.empty(links.shape, dtype=second.dtype)
    result[..., b, b], result[..., a, b], result[..., b, a] = second, out_of @ second, second @ into
    result[..., a, a] = first + result[..., a, b] @ into
    return result
