"""Structure and stationary vectors of finite Markov chains."""

import numpy as np

from corrq_cli.numerics.errors import ConvergenceError
from corrq_cli.numerics.special import Array

LASTING = 0.05
"""A rhythm of which less outlasts a round has fallen by 1e-26 in twenty rounds."""


def closed_classes(transitions: Array) -> list[Array]:
    """The states of each closed communicating class, from the transitive closure of the transitions."""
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
    """The stationary vector of an irreducible chain, by Grassmann, Taksar and Heyman's elimination (GTH).

    The diagonal is never read, so `transitions` may be probabilities or rates. No step subtracts.
    """
    matrix = np.array(transitions, dtype=float)
    for k in range(len(matrix) - 1, 0, -1):
        # Only the row and the column that go next are brought up to date, each by one product.
        matrix[k, :k] += matrix[k, k + 1 :] @ matrix[k + 1 :, :k]
        matrix[:k, k] = (matrix[:k, k] + matrix[:k, k + 1 :] @ matrix[k + 1 :, k]) / matrix[k, :k].sum()
    weights = np.ones(len(matrix))
    for k in range(1, len(matrix)):
        weights[k] = weights[:k] @ matrix[:k, k]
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
    probabilities = np.zeros(len(transitions))
    probabilities[states] = stationary(transitions[np.ix_(states, states)])
    return probabilities


def _invert(links: Array, sums: Array, result: Array) -> None:
    """Write the inverses of `inverse` into `result`, by recursive block elimination."""
    if links.shape[-1] == 1:
        result[..., 0] = 1 / sums
        return
    if links.shape[-1] == 2:
        pivot = sums[..., 0] + links[..., 0, 1]
        out_of, into = links[..., 0, 1] / pivot, links[..., 1, 0] / pivot
        result[..., 1, 1] = second = 1 / (sums[..., 1] + into * sums[..., 0])
        result[..., 0, 1], result[..., 1, 0] = out_of * second, second * into
        result[..., 0, 0] = 1 / pivot + result[..., 0, 1] * into
        return
    # Block elimination on two halves. Each half's row sums, and those of the Schur complement, are sums again.
    a, b = slice(links.shape[-1] // 2), slice(links.shape[-1] // 2, None)
    first, second, across = result[..., a, a], result[..., b, b], links[..., a, b]
    _invert(links[..., a, a], sums[..., a] + np.einsum("...ij->...i", across), first)
    into, out_of = links[..., b, a] @ first, first @ across
    _invert(links[..., b, b] + into @ across, sums[..., b] + (into @ sums[..., a, None])[..., 0], second)
    np.matmul(out_of, second, out=result[..., a, b])
    np.matmul(second, into, out=result[..., b, a])
    first += result[..., a, b] @ into


def inverse(links: Array, sums: Array) -> Array:
    """The inverses of a stack of M-matrices, each given by its negated off-diagonal entries and by its row sums.

    Such a matrix is -Q for the generator Q of a transient chain: `links` are its transition rates, whose diagonal is
    ignored, and `sums` its rates of absorption. As in GTH, no diagonal entry is ever formed by subtraction, so weak
    links between strongly linked groups keep their digits. There is no pivoting: the matrices must be diagonally
    dominant under some scaling.
    """
    result = np.empty(links.shape, dtype=np.result_type(links, sums, float))
    _invert(links, sums, result)
    return result


def stages(links: Array) -> int:
    """The steps in the longest round that an irreducible chain makes over and over; 1 if it makes none.

    `links` are rates or probabilities, and staying put is no step. A round of k steps gives the chain of jumps an
    eigenvalue at the angle 2 pi / k, whose size to the power k says how much of the rhythm outlasts a round.
    """
    jumps = links - np.diag(links.diagonal())
    if len(jumps) <= 2:
        return len(jumps)
    values = np.linalg.eigvals(jumps / jumps.sum(axis=1, keepdims=True))
    turning = values[np.angle(values) > 0]
    steps = 2 * np.pi / np.angle(turning)
    return min(round(float(steps[np.abs(turning) ** steps > LASTING].max(initial=1))), len(jumps))
